"""A linear or mixed-integer program as sparse arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lbmc.base.arrays import Floats
from lbmc.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper", "integer")


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram:
    """Optimise `cost @ v + offset` with `row_lower <= matrix @ v <= row_upper`.

    Each variable lies between `lower` and `upper`, and is whole where `integer` says so. Lists
    and dense matrices will do, and one number stands for a whole vector. Names are optional.
    """

    cost: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    offset: float = 0.0
    maximize: bool = False
    names: tuple[str, ...] = ()
    row_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        from scipy.sparse import csr_array  # a problem without a model never needs it

        matrix = self.matrix
        if not (isinstance(matrix, csr_array) and matrix.dtype == float):
            matrix = csr_array(matrix, dtype=float)
        if matrix.ndim != 2:
            raise InputError("a linear program's matrix must have rows and columns")
        matrix.sum_duplicates()
        object.__setattr__(self, "matrix", matrix)
        rows, columns = matrix.shape
        for field in VECTORS:
            size = rows if field.startswith("row") else columns
            object.__setattr__(self, field, _vector(field, getattr(self, field), size))
        for field, size in (("names", columns), ("row_names", rows)):
            object.__setattr__(self, field, tuple(getattr(self, field)))
            if len(getattr(self, field)) not in (0, size):
                raise InputError(f"a linear program needs {size} {field}, or none")
        if not all(np.isfinite(part).all() for part in (self.cost, matrix.data, self.offset)):
            raise InputError("a linear program's costs and matrix entries must be finite")

    @classmethod
    def from_pyomo(cls, model: Any, *, first: Sequence[Any] = ()) -> LinearProgram:
        """Compile a linear Pyomo model. The variables in `first` become the first columns."""
        from lbmc.model.from_pyomo import read_model

        return cls(**read_model(model, first))

    def part(self, *, rows: ArrayLike, columns: int | None = None) -> Self:
        """The program with only the rows at these positions, and only its first `columns`."""
        kept = np.asarray(rows, dtype=np.int64)
        return replace(
            self,
            **{f: getattr(self, f)[kept if f[:3] == "row" else slice(columns)] for f in VECTORS},
            matrix=self.matrix[kept][:, :columns],
            names=self.names[:columns],
            row_names=tuple(self.row_names[row] for row in kept) if self.row_names else (),
        )


def _vector(field: str, given: Any, size: int) -> Any:
    values = np.asarray(given, dtype=bool if field == "integer" else float)
    if values.shape == ():
        values = np.full(size, values)
    if values.shape != (size,):
        raise InputError(f"a linear program's {field} needs {size} values, not {values.shape}")
    if np.isnan(values).any():
        raise InputError(f"a linear program's {field} holds NaN")
    return values
