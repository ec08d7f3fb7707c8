"""How kernels are compiled, their records, and their random numbers.

Kernels allocate nothing: their callers own every array. Each call does a bounded slice of work,
so that Python can look at the budget in between.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral
from numpy.typing import NDArray

import lbmc

P = ParamSpec("P")
R = TypeVar("R")
RandomState = NDArray[np.uint64]

Record: TypeAlias = Any
"""Named numbers that a kernel can change in place, which a tuple's are not."""

Records: TypeAlias = NDArray[Any]

# Without Numba's reference counting, reading an array out of a tuple costs nothing.
# Reassociation lets sums over scenarios use SIMD; infinities keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}


_CAN_LINK_ONLY = hasattr(Compiler, "compile_extra") and all(
    hasattr(JITCodeLibrary, name) for name in ("_optimize_final_module", "_get_module_for_linking")
)
"""These are Numba's internals. A release without them compiles subroutines its own, slower way."""


class _LinkedOnly(JITCodeLibrary):
    """Leaves a subroutine to be optimised inside each kernel that it is linked into.

    Numba would also optimise it on its own, with all its callees, and emit code that never runs.
    """

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps a copy
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _ForLinking(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compiled, and cached on disk, for calls from Python."""
    return lbmc.kernel(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)


def subroutine(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """For calls from kernels only. It compiles much sooner, as only they become machine code."""
    compiled = numba.njit(
        no_cfunc_wrapper=True,
        no_cpython_wrapper=True,
        pipeline_class=_ForLinking if _CAN_LINK_ONLY else Compiler,
        **_OPTIONS,
        **options,
    )(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        # Numba would compile it once more for each constant that is passed to it.
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return compiled


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A subroutine for the innermost loops, where copying arguments would take most of the time."""
    return subroutine(function, forceinline=True)


def macro(function: Callable[P, R]) -> Callable[P, R]:
    """A named step of a kernel, pasted into its caller before either is compiled.

    A subroutine would compile all that it calls once more, and have its arguments copied.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


class _Announcer(event.Listener):
    def __init__(self, logger: str, then: Callable[[], None] | None) -> None:
        self._logger, self._then, self._has_spoken = logging.getLogger(logger), then, False

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            self._logger.info(
                "compiling the routing kernels; this happens once, and takes about 10 s"
            )
            if self._then is not None:
                self._then()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announcing(logger: str, then: Callable[[], None] | None = None) -> Iterator[Any]:
    """At the first compilation, say that it takes a while, and call `then`."""
    with event.install_listener("numba:compile", announcer := _Announcer(logger, then)):
        yield announcer


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, list(fields.items())), align=True)


def record(dtype: np.dtype[Any], **values: float) -> Record:
    return np.array([tuple(values[name] for name in dtype.names or ())], dtype=dtype)[0]


def random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@subroutine
def uniform(state: RandomState) -> float:
    """A number in (0, 1), by xorshift*."""
    bits = state[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    state[0] = bits
    return (np.int64((bits * np.uint64(2685821657736338717)) >> np.uint64(12)) + 0.5) / 2.0**52


@subroutine
def below(state: RandomState, count: int) -> int:
    return int(uniform(state) * count)
