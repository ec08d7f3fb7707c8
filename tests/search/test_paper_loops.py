"""The paper's loops and stopping rules, apart from any solver."""

import pytest

from lbmc import Neighbourhood
from lbmc.search.descent import Level, descend
from lbmc.search.multi_descent import Memory, meta_phase, multi_descent
from lbmc.search.records import Candidate, PhaseRecord, Round
from lbmc.search.stopping import MetaPhases, Patience, Sweeps


def test_a_descent_branches_at_every_solution_even_a_worse_one():
    asked = []

    def solve(level, within, outside):
        asked.append((level.sample, within, list(outside)))
        return Candidate(len(asked), (len(asked),)) if len(asked) < 4 else None

    levels = [Level(number, sample, 2, 5) for number, sample in enumerate("abc")]
    assert [found.ones for found in descend((0,), levels, solve)] == [(1,), (2,), (3,)]
    balls = [Neighbourhood((centre,), 5) for centre in range(4)]
    assert asked == [(sample, balls[at], balls[:at]) for at, sample in enumerate("aabb")]


def test_each_base_descent_starts_at_the_last_winner_and_excludes_it():
    asked = []

    def winner_from(start, excluded):
        asked.append((start, tuple(excluded)))
        return (start[0] + 1,)

    meta_phase((1,), 2, [(9,)], winner_from)
    assert asked == [((1,), ((9,), (1,))), ((2,), ((9,), (1,), (2,)))]


def test_later_meta_phases_know_what_was_explored_until_no_start_is_left():
    known = []

    def run_round(memory):
        number = len(known)
        known.append((len(memory.explored), len(memory.excluded)))
        phase = PhaseRecord(
            candidates=[Candidate(0.0, (number,))],
            explored=[Neighbourhood((number,), 2)],
            exhausted=number == 2,
        )
        return Round(1, [phase], gained=True)

    multi_descent(Memory(), run_round, [MetaPhases(5)])
    assert known == [(0, 0), (1, 1), (2, 2), (0, 3), (1, 4)]


@pytest.mark.parametrize(
    ("rule", "rounds"),
    [(MetaPhases(5), "g.g"), (Patience(4), ".g.g.."), (Sweeps(2), "x.gx.x"), (Sweeps(1), "..x")],
)
def test_a_rule_holds_after_its_last_round_and_not_before(rule, rounds):
    """Rounds of two phases: g gained, and x found no start."""
    verdicts = [
        rule.holds_after(Round(2, [PhaseRecord(exhausted=kind == "x")], gained=kind == "g"))
        for kind in rounds
    ]
    assert verdicts == [False] * (len(rounds) - 1) + [True]
