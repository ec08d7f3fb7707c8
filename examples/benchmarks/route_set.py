"""The routing instances that the benchmarks read, with their best known costs."""

import argparse
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lbmc
from lbmc_svrpsd import SVRPSD

L_SHAPED = {"solver": "branch-and-cut", "improve": False, "meta_phases": 1, "kappa": 4}
"""The L-shaped method, begun from the shortest tour after a few exchanges of two edges."""


@dataclass(frozen=True)
class Case:
    name: str
    problem: SVRPSD
    best_known: float

    def solve(self, settings: dict[str, Any] | None = None, **options: Any) -> Any:
        return lbmc.solve(self.problem, settings=lbmc.SearchSettings(**settings or {}), **options)

    def excess(self, cost: float) -> float:
        """Percent above the best known cost."""
        return 100 * (cost / self.best_known - 1)


def cases(data: Path, *patterns: str) -> list[Case]:
    """The instances in DATA/svrpsd that match. Each .sol beside one is costed afresh."""
    found = []
    for path in (p for pattern in patterns for p in sorted(data.glob(f"svrpsd/{pattern}.vrp"))):
        problem = SVRPSD.from_file(path)
        known: Any = lbmc.evaluate(problem, path.with_suffix(".sol"), scenarios=2)
        found.append(Case(path.stem, problem, known.objective))
    if not found:
        raise SystemExit(f"{data} holds no svrpsd/{patterns[0]}.vrp")
    return found


def mean_and_worst(excesses: Sequence[float]) -> tuple[str, str, str]:
    matched = sum(excess < 1e-6 for excess in excesses)
    return (
        f"{statistics.mean(excesses):z.3f}%",
        f"{max(excesses):z.3f}%",
        f"{matched} of {len(excesses)}",
    )


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds svrpsd/")
    parser.add_argument("--seed", type=int, default=0)
    return parser
