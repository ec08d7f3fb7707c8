"""Compiling with Numba, with a cache on disk that is never stale and never an error.

Numba's own cache watches only the kernel's file, although callees and global constants are
compiled into it. It also raises if no folder is writable, or if an old entry names a class
that has since moved.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar, overload

import numba
from numba.core import caching

P = ParamSpec("P")
R = TypeVar("R")

_SECONDS_BEFORE_NOTICE = 2.0
"""Longer than loading from the cache takes."""


@overload
def kernel(function: Callable[P, R], /, **options: Any) -> Callable[P, R]: ...
@overload
def kernel(**options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached on disk: write `@kernel`, or `@kernel(nogil=True)` with its options.

    The kernel is compiled again once it, or any function or constant that it uses, has changed.
    Where no folder is writable, or with `cache=False`, each process compiles it.
    """
    if function is None:
        return functools.partial(kernel, **options)
    cached = options.pop("cache", True)
    compiled = numba.njit(**options)(function)
    if cached and compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        compiled._cache = _Cache(compiled)
    return compiled


# For kernels that allocate nothing. Counting references to their arrays would take longer than
# their work, and so would a test before each division.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

entry = kernel(nogil=True, **_LEAN)
"""A lean kernel that Python calls."""


def inner(**options: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A lean kernel that only other kernels call, which halves the time to compile."""
    return kernel(cache=False, no_cpython_wrapper=True, **_LEAN, **options)


@contextlib.contextmanager
def compile_notice(what: str) -> Iterator[None]:
    """Tell the user why the block takes long, unless its kernels turn out to be in the cache."""
    message = f"compiling {what}; this happens once, and takes about 10 s"
    notice = threading.Timer(_SECONDS_BEFORE_NOTICE, logging.getLogger("lbmc").info, [message])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


class _Cache(caching.NullCache):
    """Numba's cache, in files named after everything that is compiled into the kernel."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    @functools.cached_property
    def _files(self) -> Any:
        """Opened at the first call, when callees further down the module exist too."""
        parts = "\0".join(_ingredients(self._compiled, (), set()))
        version = hashlib.sha256(parts.encode()).hexdigest()[:16]
        homeless = not _has_home()

        class Named(caching.CompileResultCacheImpl):
            _locator_classes = tuple(
                locator
                for locator in caching.CompileResultCacheImpl._locator_classes
                if not (homeless and "UserWide" in locator.__name__)
            )

            def get_filename_base(self, fullname: str, abiflags: str) -> str:
                return f"{super().get_filename_base(fullname, abiflags)}.{version}"

        class Files(caching.FunctionCache):
            _impl_class = Named

        try:
            return Files(self._compiled.py_func)
        except (RuntimeError, OSError):  # no source file, or no writable folder
            return caching.NullCache()

    @property
    def cache_path(self) -> str | None:
        return self._files.cache_path

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._files.load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self._files.flush()
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(OSError, pickle.PickleError):
            self._files.save_overload(sig, cres)
            self._delete_other_versions()

    def _delete_other_versions(self) -> None:
        if self.cache_path is None or self._compiled.py_func.__closure__:
            return  # closures of one function are in use side by side
        current = self._files._impl.filename_base
        name, _, rest = current.rpartition("-")
        python = rest.split(".")[1]
        for old in Path(self.cache_path).glob(f"{name}-*.{python}.*nb[ic]"):
            if not old.name.startswith(current):
                old.unlink(missing_ok=True)


def _has_home() -> bool:
    """Without one, Numba would make a folder called `~` in the working folder."""
    try:
        Path.home()
    except RuntimeError:
        return False
    return True


def _ingredients(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Text that changes whenever the machine code for `value` may, and is alike in all processes.

    `names` are those that the code at hand uses, and so the attributes it can read from a module.
    """
    if isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] in {"numpy", "numba", "math"} or (value, names) in seen:
            return
        seen.add((value, names))
        yield from _ingredients([vars(value).get(name) for name in names], names, seen)
    elif hasattr(value, "py_func"):
        yield from _ingredients([getattr(value, "targetoptions", None), value.py_func], (), seen)
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _ingredients_of_function(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _ingredients([value.co_names, value.co_consts], names, seen)
    elif isinstance(value, dict):
        yield from _ingredients(list(value.items()), names, seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} {len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _ingredients(item, names, seen)
    elif isinstance(value, type):  # a named tuple's or an enumeration's layout is compiled in
        layout = [getattr(value, part, None) for part in ("_fields", "_field_defaults")]
        yield f"{value.__module__} {value.__qualname__} {layout}"
        yield repr(getattr(value, "__members__", None))
    elif hasattr(value, "__wrapped__"):  # an intrinsic
        yield from _ingredients(value.__wrapped__, names, seen)
    elif hasattr(value, "tobytes"):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    else:
        yield repr(value).partition(" at 0x")[0]


def _ingredients_of_function(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    code = function.__code__
    # The file counts too: an `@overload` beside the function is reached by no name.
    yield _digest_of_file(code.co_filename)
    if (function.__module__ or "").partition(".")[0] in {"numpy", "numba", "llvmlite"}:
        return
    names = _names_in(code)
    used = [function.__globals__.get(name) for name in names]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _ingredients([code, function.__defaults__, cells, used], names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = (_names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))


@functools.cache
def _digest_of_file(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return ""
