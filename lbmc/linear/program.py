"""What the scenarios' programs have in common, and what identifies one."""

import copy
import hashlib
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.model.program import VECTORS, LinearProgram


def same_matrix(first: csr_array, second: csr_array) -> bool:
    return first is second or (
        first.shape == second.shape
        and np.array_equal(first.data, second.data)
        and np.array_equal(first.indices, second.indices)
        and np.array_equal(first.indptr, second.indptr)
    )


def sharing_with(program: LinearProgram, model: LinearProgram | None) -> tuple[LinearProgram, int]:
    """The program with the model's arrays where they are equal; and the bytes of the rest.

    The rest are copies, since whoever gave them may change them in place.
    """
    fields: dict[str, Any] = {}
    own = 0
    for field in VECTORS:
        if model is not None and np.array_equal(getattr(program, field), getattr(model, field)):
            fields[field] = getattr(model, field)
        else:
            fields[field] = getattr(program, field).copy()
            own += fields[field].nbytes
    if model is not None and same_matrix(program.matrix, model.matrix):
        fields["matrix"] = model.matrix
    else:
        fields["matrix"] = copied(program.matrix)
        own += 2 * program.matrix.data.nbytes
    for field in ("names", "row_names") if model is not None else ():
        names = getattr(model, field)  # for messages only, so not worth a copy a scenario
        fields[field] = names if names == getattr(program, field) else ()
    shared = copy.copy(program)  # `replace` would check every array again
    vars(shared).update(fields)
    return shared, own


def copied(matrix: csr_array) -> csr_array:
    """SciPy's own `copy` checks the format again, which takes five times as long."""
    twin = copy.copy(matrix)
    twin.data, twin.indices = matrix.data.copy(), matrix.indices.copy()
    twin.indptr = matrix.indptr.copy()
    return twin


def digest(program: LinearProgram) -> bytes:
    matrix = program.matrix
    pattern = [matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)]
    arrays = [*(getattr(program, field) for field in VECTORS), matrix.data, *pattern]
    head = repr((matrix.shape, float(program.offset), program.maximize)).encode()
    return hashlib.sha256(head + b"".join(array.tobytes() for array in arrays)).digest()
