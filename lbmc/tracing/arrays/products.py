"""Products of matrices and tensors, each as sums of products along one axis."""

import math
import string
from typing import Any

import numpy as np

from lbmc.tracing.arrays.reductions import contract
from lbmc.tracing.arrays.values import RULES, Symbolic, as_array, rule, tape_in
from lbmc.tracing.graph.forms import Forms
from lbmc.tracing.graph.stops import Untraceable


def _contract(a: Any, b: Any) -> Any:
    if (tape := tape_in((a, b))) is None:
        return np.einsum("...i,...i->...", a, b)
    return contract(tape, a, b)


@rule(np.matmul)
def matmul(a: Any, b: Any) -> Any:
    if hasattr(a, "tocsr") and isinstance(b, Symbolic) and a.ndim == 2 and b.ndim == 1:
        matrix = a.tocsr().astype(float)
        matrix.eliminate_zeros()
        counts, nodes = np.diff(matrix.indptr).astype(np.int64), b.nodes[matrix.indices]
        sums = b.tape.store(Forms(counts, nodes, matrix.data, np.zeros(len(counts))))
        return Symbolic(b.tape, sums, np.result_type(a.dtype, b.dtype))
    a, b = as_array(a), as_array(b)
    if b.ndim == 1:
        return _contract(a, b)
    columns = np.swapaxes(b, -1, -2)
    if a.ndim == 1:
        return _contract(a, columns)
    return _contract(a[..., None, :], columns[..., None, :, :])


@rule(np.dot)
def dot(a: Any, b: Any) -> Any:
    if np.ndim(a) == 0 or np.ndim(b) == 0:
        return as_array(a) * as_array(b)
    return matmul(a, b) if np.ndim(b) < 3 else tensordot(a, b, (-1, -2))


@rule(np.tensordot)
def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = as_array(a), as_array(b)
    ours, theirs = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    left, right = list(string.ascii_lowercase[: a.ndim]), list(string.ascii_uppercase[: b.ndim])
    for our, their in zip(np.atleast_1d(ours), np.atleast_1d(theirs), strict=True):
        right[their] = left[our]
    kept = [letter for letter in left + right if (letter in left) != (letter in right)]
    return einsum(f"{''.join(left)},{''.join(right)}->{''.join(kept)}", a, b)


RULES[np.inner] = lambda a, b: tensordot(a, b, (-1, -1)) if np.ndim(a) * np.ndim(b) else dot(a, b)
RULES[np.vdot] = lambda a, b: matmul(as_array(a).ravel(), as_array(b).ravel())
RULES[np.outer] = lambda a, b: as_array(a).ravel()[:, None] * as_array(b).ravel()


@rule(np.kron)
def kron(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    ours, theirs = (np.arange(part.size).reshape(part.shape) for part in (a, b))
    left, right = np.kron(ours, np.ones_like(theirs)), np.kron(np.ones_like(ours), theirs)
    return a.ravel()[left] * b.ravel()[right]


@rule(np.convolve)
def convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    a, v = as_array(a), as_array(v)
    value, fixed = (a, v) if isinstance(a, Symbolic) else (v, a)
    units = np.eye(len(value), dtype=value.dtype)
    pairs = [(unit, np.asarray(fixed)) if value is a else (fixed, unit) for unit in units]
    return value @ np.array([np.convolve(one, other, mode) for one, other in pairs])


@rule(np.einsum)
def einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str):
        raise Untraceable(
            "einsum() with lists of axes is not traced", "give its subscripts as text"
        )
    arrays = [as_array(operand) for operand in operands]
    inputs, output = _letters(subscripts.replace(" ", ""), [array.ndim for array in arrays])
    terms = [_without_repeats(*term) for term in zip(arrays, inputs, strict=True)]
    while len(terms) > 1:
        (a, ours), (b, theirs) = terms.pop(0), terms.pop(0)
        needed = output + "".join(letters for _, letters in terms)
        both = "".join(dict.fromkeys(ours + theirs))
        kept, summed = ("".join(c for c in both if (c in needed) == is_kept) for is_kept in (1, 0))
        a, b = _aligned(a, ours, kept + summed), _aligned(b, theirs, kept + summed)
        product = _contract(a, b) if summed else a * b
        if len(summed) > 1:
            product = _summed(product, range(len(kept), product.ndim))
        terms.insert(0, (product, kept))
    ((result, letters),) = terms
    summed = "".join(letter for letter in letters if letter not in output)
    result = _aligned(result, letters, output + summed)
    return _summed(result, range(len(output), result.ndim)) if summed else result


def _summed(array: Any, axes: range) -> Any:
    return (np.any if array.dtype == bool else np.sum)(array, axis=tuple(axes))


def _letters(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """With letters of their own for the axes that an ellipsis stands for."""
    given, arrow, output = subscripts.partition("->")
    inputs = given.split(",")
    if not arrow:
        output = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    hidden = [r - len(s) + 3 if "..." in s else 0 for s, r in zip(inputs, ranks, strict=True)]
    spare = "".join(c for c in string.ascii_letters if c not in subscripts)[: max(hidden)]
    inputs = [
        s.replace("...", spare[len(spare) - n :]) for s, n in zip(inputs, hidden, strict=True)
    ]
    return inputs, output.replace("...", spare)


def _without_repeats(array: Any, letters: str) -> tuple[Any, str]:
    if (once := "".join(dict.fromkeys(letters))) == letters:
        return array, letters
    places = np.arange(math.prod(array.shape)).reshape(array.shape)
    return array.ravel()[np.einsum(f"{letters}->{once}", places)], once


def _aligned(array: Any, letters: str, wanted: str) -> Any:
    array = np.transpose(array, [letters.index(c) for c in wanted if c in letters])
    return array[tuple(slice(None) if c in letters else None for c in wanted)]
