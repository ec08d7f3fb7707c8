import re
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[2] / "docs" / "linear.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("index", [0, 1])
def test_the_guides_code_runs(index):
    names = {}
    exec(re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)[index], names)
    assert names["Trucks"]().expected_recourse([1, 1, 0]) == pytest.approx(75)
