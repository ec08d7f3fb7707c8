"""Corrects a checkpoint that was made for a relaxation of the problem.

Releases that left out scenarios of probability zero made such ones. Their bounds hold, and so do
the costs of all decisions that are feasible after all. The others' costs become infinite.

Releases that ignored a black box's `scenarios()` solved samples where the list is solved now. Those
that trusted observations against the sampler found decisions worth keeping, but no true figure.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from lbmc.base.arrays import Ones, decision_from
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, fingerprint_of_relaxation, lists_a_black_box
from lbmc.run.fingerprint import SET_ASIDE, without_the_list

_OF_A_SAMPLE = ("subproblem ", "answer", "risk ", "saa exact cost")


def migrated(
    problem: TwoStageBinaryProblem, stored: dict[str, Any], identity: Mapping[str, Any]
) -> dict[str, Any] | None:
    """The records to go on with; None if they are of another instance."""
    instance, records, settings = stored["instance"], stored["records"], stored["settings"]
    if instance == identity["instance"]:
        is_news = (
            identity["settings"]["observations"] == SET_ASIDE and "observations" not in settings
        )
        if is_news and "--" in settings["command"]:  # only risk rested on them
            settings.pop("recourse", None)
            return {
                key: kept for key, kept in records.items() if key.startswith(("phase", "start"))
            }
        return records
    if lists_a_black_box(problem) and instance == without_the_list(problem):
        return {key: kept for key, kept in records.items() if not key.startswith(_OF_A_SAMPLE)}
    if instance != fingerprint_of_relaxation(problem):
        return None
    costs = Costs(problem)
    sample = costs.sample(stream(0, "migration"), 1)  # those scenarios join any sample

    @cache
    def is_feasible(ones: Ones) -> bool:
        return costs.total(decision_from(ones, problem.variable_count), sample) < math.inf

    return _corrected(records, lambda ones: is_feasible(tuple(ones)))


def _corrected(records: Mapping[str, Any], is_feasible: Callable[[Any], bool]) -> dict[str, Any]:
    def revalued(pairs: Any) -> list[Any]:
        return [[cost if is_feasible(ones) else math.inf, ones] for cost, ones in pairs]

    def fails(ones: Any) -> bool:
        return ones is not None and not is_feasible(ones)

    batches = [record["record"] for key, record in records.items() if key.startswith("saa batch")]
    rival = (records.get("saa mean") or [None])[0]
    is_candidate_out = fails(records.get("saa candidate")) or any(
        fails(record[0]) for key, record in records.items() if key.startswith("saa contest")
    )
    for batch in batches:
        if fails(batch["best"]):
            batch.update(best=None, optimal=False)
        if fails(rival):
            batch.update(mean_value_cost=math.inf)

    kept = {}
    for key, record in records.items():
        if key.startswith("phase "):
            record = {**record, "candidates": revalued(record["candidates"]), "gains": []}
        elif key.startswith("rank "):
            if not (record := revalued(record)):
                continue  # it was screened out against a best that may now be infeasible
        elif key.startswith("subproblem ") and fails(record["decision"]):
            unsolved = {"decision": None, "objective": None, "complete": False, "cut_short": True}
            record = {**record, **unsolved}
        elif key == "start" and record is not None and fails(record[1]):
            continue
        elif key == "saa exact cost" or (key.startswith("saa ") and is_candidate_out):
            continue  # the batches of an infeasible candidate say nothing of any other
        kept[key] = record
    return kept
