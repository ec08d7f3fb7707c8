"""What the scenarios' programs have in common, and what identifies one."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.model.program import VECTORS
from lbmc.model.program import LinearProgram as LinearProgram


def same_matrix(first: csr_array, second: csr_array) -> bool:
    return first is second or (
        first.shape == second.shape
        and np.array_equal(first.data, second.data)
        and np.array_equal(first.indices, second.indices)
        and np.array_equal(first.indptr, second.indptr)
    )


def sharing_with(program: LinearProgram, model: LinearProgram) -> tuple[LinearProgram, int]:
    """The program, holding the model's arrays where they are equal; and the bytes of the rest."""
    shared: dict[str, Any] = {}
    for field in ("names", "row_names"):  # for messages only, so not worth a copy a scenario
        names = getattr(model, field)
        shared[field] = names if names == getattr(program, field) else ()
    own = 0
    for field in VECTORS:
        if np.array_equal(getattr(program, field), getattr(model, field)):
            shared[field] = getattr(model, field)
        else:
            own += getattr(program, field).nbytes
    if same_matrix(program.matrix, model.matrix):
        shared["matrix"] = model.matrix
    else:
        own += 2 * program.matrix.data.nbytes
    return replace(program, **shared), own


def digest(program: LinearProgram) -> bytes:
    matrix = program.matrix
    pattern = [matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)]
    arrays = [*(getattr(program, field) for field in VECTORS), matrix.data, *pattern]
    head = repr((matrix.shape, float(program.offset), program.maximize)).encode()
    return hashlib.sha256(head + b"".join(array.tobytes() for array in arrays)).digest()
