"""Each scenario's second stage, built once."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from lbmc.base.budget import require_time
from lbmc.errors import PluginError
from lbmc.linear.batch import Required
from lbmc.linear.memo import Memo
from lbmc.linear.program import same_matrix, sharing_with
from lbmc.model.first_stage import FirstStage
from lbmc.model.program import LinearProgram

_BYTES_A_PROGRAM = 1000


class Programs:
    """Arrays that are not random are held once, for all scenarios."""

    def __init__(self, stage: FirstStage, build: Callable[[Any], LinearProgram]) -> None:
        self._stage, self._build = stage, build
        self._memo: Memo[LinearProgram] = Memo(megabytes=512)
        self._model: LinearProgram | None = None
        self._matrices: WeakValueDictionary[int, csr_array] = WeakValueDictionary()

    def get(self, scenario: Any, key: bytes) -> LinearProgram:
        if (known := self._memo.get(key)) is not None:
            return known
        require_time()
        if is_required := isinstance(scenario, Required):
            scenario = scenario.scenario
        is_built = isinstance(scenario, LinearProgram)
        program = scenario if is_built else self._build(scenario)
        if not isinstance(program, LinearProgram) or len(program.cost) < len(self._stage.cost):
            raise PluginError(
                "second_stage_program() must return a LinearProgram whose first columns are "
                f"the {len(self._stage.cost)} first-stage variables"
            )
        if is_required:
            program = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
        whole = np.append(self._stage.integer, program.integer[len(self._stage.cost) :])
        if self._stage.is_mixed and (whole != program.integer).any():  # one flag may stand for all
            program = replace(program, integer=whole)
        program = self._with_bounds_as_rows(program)
        program, size = sharing_with(program, self._model)
        self._model = self._model or program
        if program.matrix is not self._model.matrix:  # the checks work on equal matrices at once
            matrix = self._matrices.setdefault(hash(program.matrix.data.tobytes()), program.matrix)
            if matrix is not program.matrix and same_matrix(matrix, program.matrix):
                program = replace(program, matrix=matrix)
        return self._memo.put(key, program, size + _BYTES_A_PROGRAM)

    def _with_bounds_as_rows(self, program: LinearProgram) -> LinearProgram:
        """Fixing x overwrites its bounds, so a scenario's own limits on x must be rows."""
        stage, size = self._stage, len(self._stage.cost)
        lower, upper = program.lower[:size], program.upper[:size]
        tighter = np.flatnonzero((lower > stage.lower) | (upper < stage.upper))
        if not len(tighter):
            return program
        rows = eye_array(len(program.cost), format="csr")[tighter]
        return replace(
            program,
            matrix=vstack([program.matrix, rows], format="csr"),
            row_lower=np.append(program.row_lower, lower[tighter]),
            row_upper=np.append(program.row_upper, upper[tighter]),
            row_names=program.row_names
            and (*program.row_names, *(stage.names[j] for j in tighter)),
        )
