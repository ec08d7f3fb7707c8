"""Results as data frames, and as tables in a notebook. pandas is imported only for a frame."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

_NAME = re.compile(r"(?P<stem>[^\[\]]+)|\[(?P<indices>(?:'[^']*'|\"[^\"]*\"|[^\]])*)\]")
_INDEX = re.compile(r"\s*(?:'([^']*)'|\"([^\"]*)\"|([^,]+))")
_LEFT = 'style="text-align: left; white-space: pre-wrap"'
_NO_MATH = 'class="tex2jax_ignore mathjax_ignore"'
"""A notebook would read the text between two dollar signs as TeX."""


def html_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> str:
    """Each row's first cell is its label. All text stays text."""

    def line(cells: Sequence[Any], labels: int) -> str:
        tags = ("th" if place < labels else "td" for place in range(len(cells)))
        pairs = zip(tags, map(html.escape, map(str, cells)), strict=True)
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{text}</{tag}>' for tag, text in pairs)}</tr>"

    head = f"<thead>{line(header, len(header))}</thead>" if header else ""
    return f"<table {_NO_MATH}>{head}<tbody>{''.join(line(row, 1) for row in rows)}</tbody></table>"


def html_paragraph(text: str) -> str:
    return f"<p {_NO_MATH}>{html.escape(text)}</p>"


def data_frame(records: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame() needs pandas: install it, or use to_dict()") from None
    frame = pd.DataFrame(list(records), columns=columns)
    for name in frame.columns:
        cells = [record.get(name) for record in records]
        if str(name).startswith("index_") and None in cells:  # a gap would make floats of the rest
            frame[name] = pd.Series(cells, dtype=object)
    return frame


def solution_frame(solution: Mapping[str, Any] | None, values: Mapping[str, Any] | None) -> Any:
    """A row for each of the variables' `values`; or else for each item of a problem's own form."""
    columns: dict[str, dict[tuple[Any, ...], Any]] = {}
    if values is not None:
        rows = [(*_split(name), value) for name, value in values.items()]
    else:
        parts = {key: dict(_items(part)) for key, part in (solution or {}).items()}
        columns = _describing(parts)
        kept = ((key, part) for key, part in parts.items() if key not in columns)
        rows = [(key, at, value) for key, part in kept for at, value in part.items()]
    indices = [f"index_{k + 1}" for k in range(max((len(at) for _, at, _ in rows), default=0))]
    records = [
        {"variable": key, **dict(zip(indices, at, strict=False)), "value": value}
        | {title: part.get(at, part.get(at[:1])) for title, part in columns.items()}
        for key, at, value in rows
    ]
    return data_frame(records, ["variable", *indices, "value", *columns])


def _describing(parts: Mapping[str, dict[tuple[Any, ...], Any]]) -> dict[str, Any]:
    """The parts that have an entry for each item, or row, of the first: its names, or vehicles."""
    first, *others = parts or [""]
    shapes = [set(parts.get(first, ())), {at[:1] for at in parts.get(first, ())}]
    return {key: parts[key] for key in others if set(parts[key]) in shapes}


def _items(part: Any, at: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """A list's places count from 1, as routes and stops do."""
    if isinstance(part, Mapping | list | tuple | np.ndarray):
        for key, item in part.items() if isinstance(part, Mapping) else enumerate(part, 1):
            yield from _items(item, (*at, key))
    else:
        yield at, part


def _split(name: str) -> tuple[str, tuple[Any, ...]]:
    """Pyomo's `plant[north].line[2,'a,b']` is `plant.line` at `("north", 2, "a,b")`."""
    stem, indices = "", []
    for part in _NAME.finditer(name):
        stem += part["stem"] or ""
        for single, double, bare in _INDEX.findall(part["indices"] or ""):
            indices.append(_as_number(bare.strip()) if bare else single or double)
    return stem, tuple(indices)


def _as_number(text: str) -> Any:
    if re.fullmatch(r"-?(0|[1-9]\d*)", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?\d+\.\d+", text) else text
