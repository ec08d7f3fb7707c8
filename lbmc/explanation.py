"""A strategy in words: for a result, and in full for `--explain`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from lbmc.report.text import table
from lbmc.search.chosen_strategy import Strategy
from lbmc.solvers.methods import Choice, Verdict

NONE = "none"


@dataclass(frozen=True)
class Part:
    """What was chosen for one job, and each stronger method with its reason."""

    name: str
    declined: tuple[Verdict, ...] = ()
    remark: str = ""

    @classmethod
    def of(cls, choice: Choice[Any]) -> "Part":
        return cls(choice.name, choice.declined)


@dataclass(frozen=True)
class Explanation:
    parts: Mapping[str, Part]

    def summary(self) -> str:
        return table(row for job, part in self.parts.items() for row in _rows(job, part))

    def to_dict(self) -> dict[str, Any]:
        declined = {job: dict(part.declined) for job, part in self.parts.items()}
        return {"strategy": self.names(), "declined": declined}

    def names(self) -> dict[str, str]:
        return {job: part.name for job, part in self.parts.items()}


def search_parts(strategy: Strategy, method: str) -> dict[str, Part]:
    scheme = "classic local branching" if method == "local-branching" else strategy.scheme.name
    polish = "".join(f", then {improver.name}" for improver in strategy.improvers)
    remark = f"in {scheme}{polish * (method != 'local-branching')}"
    solver = strategy.subproblems
    return {
        "start": Part.of(strategy.start),
        "subproblems": Part(solver.name, solver.declined, remark),
    }


def bound_part(choice: Choice[Any]) -> Part:
    return Part(choice.name if choice.method.proves else NONE, choice.declined)


def _rows(job: str, part: Part) -> Iterator[tuple[str, str]]:
    yield job.capitalize(), ", ".join(filter(None, (part.name, part.remark)))
    by_reason: dict[str | None, list[str]] = {}
    for name, reason in part.declined:
        by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield "  declined", f"{'; '.join(names)}: {reason}"
