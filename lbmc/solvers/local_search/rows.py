"""The first stage's rows, laid out for the kernels that make moves from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Floats, Ints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE, FirstStage

_MOST_FAMILIES = 4


class Rows(NamedTuple):
    """The matrix by rows and by columns. `weight` puts all rows' violations on one scale.

    Family f of parallel rows is `parallel[family_start[f] : family_start[f + 1]]`.
    """

    row_start: Ints
    variables: Ints
    row_values: Floats
    column_start: Ints
    rows: Ints
    column_values: Floats
    lower: Floats
    upper: Floats
    weight: Floats
    free: NDArray[np.bool_]
    family_start: Ints
    parallel: Ints


def rows_of(stage: FirstStage) -> Rows:
    matrix = stage.matrix.sorted_indices()
    matrix.eliminate_zeros()
    columns = matrix.tocsc()
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, columns.indices, np.abs(columns.data))
    families = _families(
        stage,
        np.split(matrix.indices, matrix.indptr[1:-1]),
        np.split(matrix.data, matrix.indptr[1:-1]),
    )
    return Rows(
        row_start=matrix.indptr.astype(np.int64),
        variables=matrix.indices.astype(np.int64),
        row_values=matrix.data,
        column_start=columns.indptr.astype(np.int64),
        rows=columns.indices.astype(np.int64),
        column_values=columns.data,
        lower=stage.row_lower - FEASIBILITY_TOLERANCE / 2,
        upper=stage.row_upper + FEASIBILITY_TOLERANCE / 2,
        weight=1 / np.where(largest > 0, largest, 1.0),
        free=stage.lower < stage.upper,
        family_start=np.cumsum([0, *map(len, families)]),
        parallel=np.array([row for family in families for row in family], dtype=np.int64),
    )


def _families(stage: FirstStage, members: list[Ints], values: list[Floats]) -> list[list[int]]:
    """Rows such as "each job has one machine": of one length and sides, with no variable shared.

    Two of them can trade their patterns of ones, which no chain of repairs would think of.
    """
    alike: dict[tuple[float, ...], list[tuple[list[int], set[int]]]] = {}
    for row, (low, high) in enumerate(zip(stage.row_lower, stage.row_upper, strict=True)):
        if len(values[row]) < 2 or (values[row] != values[row][0]).any():
            continue
        variables = members[row].tolist()
        families = alike.setdefault((len(variables), values[row][0], low, high), [])
        fitting = next((family for family in families if family[1].isdisjoint(variables)), None)
        if fitting is not None:
            fitting[0].append(row)
            fitting[1].update(variables)
        elif len(families) < _MOST_FAMILIES:
            families.append(([row], set(variables)))
    found = [rows for families in alike.values() for rows, _ in families if len(rows) > 1]
    return sorted(found, key=lambda rows: -len(rows) * len(members[rows[0]]))[:_MOST_FAMILIES]
