"""A route on Matplotlib axes."""

import math
from typing import Any

import numpy as np

from lbmc_routing.arrays import Floats, Route
from lbmc_routing.instance import Instance
from lbmc_routing.profile import route_profile

_INK = "#35506b"
_MOST_ARROWS = 60
_MOST_LABELS = 40
_RISKIEST = 8
_LONGEST_LABEL = 28
_PIVOTS = 100


def draw_route(instance: Instance, route: Route, axes: Any) -> None:
    """The route with arrows, and its customers shaded by their chance of failure."""
    points = positions(instance, axes)
    path = points[np.concatenate(([0], route, [0]))]
    crowding = min(1.0, math.sqrt(60 / instance.size))
    axes.plot(*path.T, color=_INK, linewidth=0.5 + 0.7 * crowding, zorder=1)
    draw_arrows(axes, path, crowding)
    axes.scatter(*points[0], marker="s", s=90, color="black", zorder=5)

    failure = route_profile(instance, route).failure
    style: dict[str, Any] = {
        "s": 8 + 60 * crowding**2,
        "edgecolors": _INK,
        "linewidths": 0.6,
        "zorder": 3,
    }
    by_risk = np.argsort(failure.value, kind="stable")
    if math.isinf(instance.capacity):
        axes.scatter(*points[route].T, color="white", **style)
    else:
        top = max(failure.value.max(), 0.01)
        # In a crowd, the customers at risk would be too small to see.
        style["s"] = style["s"] + (68 - style["s"]) * failure.value[by_risk] / top
        shades = {"c": 100 * failure.value[by_risk], "cmap": "Reds", "vmin": 0, "vmax": 100 * top}
        dots = axes.scatter(*points[route[by_risk]].T, **shades, **style)
        kind = "exact" if failure.half_width is None else "estimated"
        axes.figure.colorbar(dots, ax=axes, shrink=0.8, label=f"chance of failure, % ({kind})")

    at_risk = [route[stop] for stop in by_risk[::-1] if failure.value[stop] > 0.005]
    labelled = [*route] if len(route) <= _MOST_LABELS else _apart(points, at_risk)
    axes.margins(0.08)
    draw_labels(instance, axes, points, labelled)
    title = f"{instance.name[:60]}: {len(route)} customer{'s' * (len(route) != 1)}"
    axes.set_title(title, parse_math=False)


def positions(instance: Instance, axes: Any) -> Floats:
    """Where to draw each node; also sets the axes' proportions and labels."""
    axes.set_aspect("equal", adjustable="datalim")
    if instance.coordinates is None:
        axes.set(xticks=[], yticks=[], xlabel="positions inferred from the distances")
        return _layout(instance.distances)
    points = instance.coordinates.copy()
    axes.ticklabel_format(useOffset=False)
    if instance.geographic:
        # Longitudes within half a turn of the depot's keep a route across the date line whole.
        points[:, 0] = (points[:, 0] - points[0, 0] + 180) % 360 - 180 + points[0, 0]
        stretch = 1 / max(math.cos(math.radians(points[:, 1].mean())), 0.1)
        axes.set(xlabel="longitude", ylabel="latitude", aspect=stretch)
    return points


def _layout(distances: Floats) -> Floats:
    """Classical scaling, on a few columns so that thousands of nodes stay quick."""
    pivots = slice(None, None, math.ceil(len(distances) / _PIVOTS))
    lengths = np.minimum(distances[:, pivots], distances[pivots].T)
    squares = np.minimum(lengths, lengths[np.isfinite(lengths)].max()) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, :2] * np.sqrt(values[:2])


def draw_arrows(axes: Any, path: Floats, crowding: float, colour: Any = _INK) -> None:
    """Arrowheads on the longest leg of each stretch of the route, where they have room."""
    steps = np.diff(path, axis=0)
    lengths = np.hypot(*steps.T)
    head = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 8 + 6 * crowding}
    for legs in np.array_split(np.arange(len(steps)), min(len(steps), _MOST_ARROWS)):
        leg = legs[lengths[legs].argmax()]
        if lengths[leg] > 0.4 * np.median(lengths):
            tail, tip = path[leg] + 0.6 * steps[leg], path[leg] + 0.62 * steps[leg]
            axes.annotate("", tip, tail, arrowprops={**head, "shrinkA": 0, "shrinkB": 0}, zorder=2)


def _apart(points: Floats, customers: list[int]) -> list[int]:
    """The first few customers whose labels have room."""
    room = 0.06 * np.ptp(points, axis=0).max()
    chosen = [0]
    for customer in customers:
        if np.hypot(*(points[chosen] - points[customer]).T).min() > room:
            chosen.append(customer)
    return chosen[1 : _RISKIEST + 1]


def draw_labels(instance: Instance, axes: Any, points: Floats, customers: list[int]) -> None:
    middle = (points[:, 0].min() + points[:, 0].max()) / 2
    for node in (0, *customers):
        text = instance.label(node) if node or instance.names else "depot"
        outwards = 1 if points[node, 0] > middle else -1
        side = outwards if len(text) <= 5 else -outwards  # a long name would leave the frame
        axes.annotate(
            text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…",
            points[node],
            (5 * side, 6),
            textcoords="offset points",
            horizontalalignment="left" if side > 0 else "right",
            fontsize=8,
            fontweight="normal" if node else "bold",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            parse_math=False,
            zorder=4,
        )
