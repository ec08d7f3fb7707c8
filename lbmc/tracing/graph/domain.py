"""What the first stage says about the decision, beyond each variable's own range."""

from collections import defaultdict

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.program import LinearProgram


class Domain:
    """`gates` gives each variable a binary that forces it to zero by being zero, or else -1."""

    def __init__(self, stage: LinearProgram) -> None:
        self.lower, self.upper, self.integer = stage.lower, stage.upper, stage.integer
        self.is_binary = bool((self.integer & (self.lower >= 0) & (self.upper <= 1)).all())
        self.gates = np.full(len(stage.cost), -1)
        self._sums: dict[bytes, list[tuple[float, float]]] = defaultdict(list)
        matrix = stage.matrix
        for row, (least, most) in enumerate(zip(stage.row_lower, stage.row_upper, strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            used = matrix.data[span] != 0
            columns, weights = matrix.indices[span][used].astype(np.int64), matrix.data[span][used]
            if len(columns) < 2:
                continue
            if (weights == weights[0]).all() and self.integer[columns].all():
                slack = FEASIBILITY_TOLERANCE
                low, high = sorted([(least - slack) / weights[0], (most + slack) / weights[0]])
                self._sums[np.sort(columns).tobytes()].append((np.ceil(low), np.floor(high)))
            if most == 0:
                self._find_gate(columns, weights)
            if least == 0:
                self._find_gate(columns, -weights)

    def range_of_sum(self, columns: Ints) -> tuple[float, float]:
        limits = [(-np.inf, np.inf), *self._sums.get(np.sort(columns).tobytes(), ())]
        return max(low for low, _ in limits), min(high for _, high in limits)

    def _find_gate(self, columns: Ints, weights: Floats) -> None:
        """In a row that may not exceed zero."""
        gate, gated = columns[weights < 0], columns[weights > 0]
        if len(gate) != 1 or self.lower[gated].any():
            return
        is_binary = self.integer[gate[0]] and self.lower[gate[0]] >= 0 and self.upper[gate[0]] <= 1
        if is_binary and (weights[weights > 0] > 2 * FEASIBILITY_TOLERANCE).all():
            self.gates[gated] = gate[0]
