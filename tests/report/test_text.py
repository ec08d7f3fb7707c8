"""A summary shows no rounding noise, no wall of names and no raw lists."""

import numpy as np
import pytest

from lbmc.report.text import number, solution_rows


def test_noise_is_zero_at_every_scale_and_small_numbers_are_not():
    assert [number(1.2e-13), number(-1.5e-8, 1e8), number(2e-6, 1e3)] == ["0.000", "0.000", "2e-06"]


@pytest.mark.parametrize(
    ("solution", "rows"),
    [
        ({"values": {"a": 1.2e-13, "b": 2.5}}, {"Values": "b=2.5 (the others are 0)"}),
        ({"values": {"a": -3e-9, "b": 4e7}}, {"Values": "b=40000000 (the others are 0)"}),
        ({"made": np.array([-1e-14, 0.1 + 0.2])}, {"Made": "0 0.3"}),
        ({"plan": {"north": [1e-13, 2.0]}}, {"Plan": "north=(0 2)"}),
        ({"route": [2, 1], "names": ["Old Mill", "Inn"]}, {"Route": "Old Mill, Inn"}),
        ({"routes": [[3, 1], [2]]}, {"Routes": "2", "  1": "3 1", "  2": "2"}),
        (
            {"routes": [[3, 1], [2]], "names": [["C", "A"], ["B"]]},
            {"Routes": "2", "  1": "C A", "  2": "B"},
        ),
    ],
)
def test_a_solution_is_shown_in_words(solution, rows):
    assert dict(solution_rows(solution)) == rows


@pytest.mark.parametrize("kind", [list, lambda names: dict.fromkeys(names, 1.5)])
def test_a_hundred_names_are_counted(kind):
    [(_, text)] = solution_rows({"chosen": kind(f"item{k}" for k in range(100))})
    assert "item29" in text
    assert "item30" not in text
    assert "100 in all" in text
