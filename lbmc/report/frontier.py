"""What `frontier` returns."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from lbmc.report.display import data_frame, html_paragraph, html_table
from lbmc.report.result import Result
from lbmc.report.risk import percent
from lbmc.report.solutions import FORMAT_VERSION, write_json
from lbmc.report.text import WIDTH, number


@dataclass(frozen=True, eq=False, kw_only=True)
class Frontier:
    """What safety costs. Values are profits if `maximize`, else costs.

    against: `cvar` or `reliability`: the figure of a point's `risk` that the mean is set against.
    points: results, from the best mean to the safest. By their figures none dominates another.
        A point's `objective` and `status` are about the weight or the reliability that found it.
    solves: how many it took.
    reliability: the level that was asked for, if any.
    stop_reason: `finished`, `time limit`, `interrupted` or `error`.
    """

    against: str
    points: Sequence[Result] = field(repr=False)
    maximize: bool
    reliability: float | None
    solves: int
    stop_reason: str
    seed: int
    seconds: float

    @property
    def conclusion(self) -> str:
        """The result in words."""
        if not self.points:
            kind = "feasible" if self.reliability is None else "feasible and reliable"
            return f"No {kind} solution was found, so there is no frontier."
        wanted = self.reliability if self.against == "reliability" else None
        if wanted is not None and figures_of(self, -1)[1] < wanted - 1e-9:
            return f"{self._price()} No plan was found that reaches {percent(wanted)}."
        return self._price()

    def _price(self) -> str:
        mean, safety = self._titles()
        if len(self.points) == 1:
            return f"One plan is the best found for both the {mean} and the {safety}."
        (bold, at_first), (safe, at_last) = figures_of(self, 0), figures_of(self, -1)
        price = f"{number(abs(safe - bold))} in {mean}"
        if abs(safe - bold) < abs(bold):
            price += f" ({abs(safe / bold - 1):.2%})"
        between = len(self.points) - 2
        return (
            f"The safest plan found gives up {price} to take the {safety} from "
            f"{self._safety(at_first)} to {self._safety(at_last)}"
            + (f"; {between} more {'lies' if between == 1 else 'lie'} between." if between else ".")
        )

    def summary(self) -> str:
        """The result as plain text."""
        rows = [self._header(), *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows if self.points]
        text = textwrap.fill(self.conclusion, WIDTH, break_on_hyphens=False)
        count = f"{self.solves} solve{'s' * (self.solves != 1)}"
        time = f"Time  {self.seconds:.1f} s, {count} ({self.stop_reason})"
        return "\n".join([*lines, "", text, time]).lstrip("\n")

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        content = {**vars(self), "points": [point.to_dict() for point in self.points]}
        return {"format_version": FORMAT_VERSION, **content, "conclusion": self.conclusion}

    def to_frame(self) -> Any:
        """A pandas frame with a row for each point."""
        keys = ("mean", "cvar", "value_at_risk", "reliability")
        records = [
            {key: (point.risk or {})[key]["value"] for key in keys}
            | {"status": point.status, "solution": point.solution}
            for point in self.points
        ]
        return data_frame(records, [*keys, "status", "solution"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.json` file. A point's own `save` writes a solution file."""
        write_json(path, self.to_dict())

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The points with their intervals, as `Result.plot` writes or returns a picture."""
        from lbmc.report.plotting import draw_frontier, plotted

        return plotted(path, lambda figure: draw_frontier(self, self._titles(), figure))

    def _repr_html_(self) -> str:
        return html_table(self._rows(), self._header()) + html_paragraph(self.conclusion)

    def _titles(self) -> tuple[str, str]:
        name, risk = self.against, self.points[0].risk if self.points else None
        if risk is not None and name == "cvar":
            name = f"CVaR {percent(risk['cvar']['level'])}"
        return f"expected {'profit' if self.maximize else 'cost'}", name

    def _header(self) -> list[str]:
        return ["point", *self._titles(), "status"]

    def _rows(self) -> list[list[str]]:
        def cell(point: Result, key: str) -> str:
            figure, show = (point.risk or {})[key], number if key == "mean" else self._safety
            if figure["exact"] or figure["low"] is None:
                return f"{show(figure['value'])} ({'exact' if figure['exact'] else 'estimated'})"
            return f"{show(figure['value'])} ({show(figure['low'])} to {show(figure['high'])})"

        return [
            [str(place), cell(point, "mean"), cell(point, self.against), point.status]
            for place, point in enumerate(self.points, 1)
        ]

    def _safety(self, value: float) -> str:
        return number(value) if self.against == "cvar" else f"{value:.2%}"


def figures_of(frontier: Frontier, place: int) -> tuple[float, float]:
    risk = frontier.points[place].risk or {}
    return risk["mean"]["value"], risk[frontier.against]["value"]
