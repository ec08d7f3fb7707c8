"""What a caller rules out beyond the problem's own first stage. It is data, as the objective is."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE, FirstStage
from lbmc.model.inequalities import Constraint

KNOWS_NO_RESTRICTION = "it cannot keep to `fix` or `max_changes`"


@dataclass(frozen=True, eq=False)
class Restriction:
    """`fixed` has values by position. `changes` is the row that keeps a decision near `plan`."""

    fixed: Mapping[int, float] = field(default_factory=dict)
    changes: Constraint | None = None
    plan: Decision | None = None

    def __bool__(self) -> bool:
        return bool(self.rows)

    @cached_property
    def rows(self) -> tuple[Constraint, ...]:
        fixings = [Constraint([at], [1.0], value, value) for at, value in self.fixed.items()]
        return tuple(fixings if self.changes is None else [*fixings, self.changes])

    def allows(self, x: Decision) -> bool:
        return all(row.violation(x) <= FEASIBILITY_TOLERANCE for row in self.rows)

    def imposed_on(self, stage: FirstStage) -> FirstStage:
        if not self:
            return stage
        lower, upper = stage.lower.copy(), stage.upper.copy()
        lower[list(self.fixed)] = upper[list(self.fixed)] = list(self.fixed.values())
        stage = replace(stage, lower=lower, upper=upper)
        if (row := self.changes) is None:
            return stage
        from scipy.sparse import csr_array, vstack

        dense = np.zeros((1, len(lower)))
        dense[0, np.asarray(row.indices)] = row.coefficients
        return replace(
            stage,
            matrix=vstack([stage.matrix, csr_array(dense)], format="csr"),
            row_lower=np.append(stage.row_lower, row.lower),
            row_upper=np.append(stage.row_upper, row.upper),
            row_names=(*stage.row_names, "max_changes"),
        )


UNRESTRICTED = Restriction()
