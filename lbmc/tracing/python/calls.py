"""What a call in a recourse does: a rule's work, the user's own code, or a plain call."""

import copy
import functools
import random
import sys
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.tracing.arrays.indexing import getitem
from lbmc.tracing.arrays.values import (
    WRITE_WITH_ARRAYS,
    Guarded,
    Selected,
    Symbolic,
    Traced,
    apply,
    as_array,
    has_guards,
    settled,
    tape_in,
    varies,
)
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.python.builtin import BUILT_IN
from lbmc.tracing.python.memory import CONTAINERS, MISSING, Memory

_LIBRARIES = {"numpy", "scipy", "pandas", "numba", "pyomo", "lbmc", *sys.stdlib_module_names}
_BLIND_TO_VALUES = {"builtins", "operator", "_operator", "itertools", "functools", "_functools"}
_BLIND_TO_VALUES |= {"collections", "types", "dataclasses", "typing"}
_SILENCED = {"logging", "warnings", "_warnings"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_IN_PLACE = {"at", "sort", "put", "place", "putmask", "shuffle"}
_READERS = {"get", "items", "keys", "values", "copy", "__getitem__"}
_ADDERS = {"append", "extend", "appendleft", "setdefault", "update"}


class Calls:
    """`interpret` runs a user's function from its source, and gives MISSING if it has none."""

    def __init__(self, memory: Memory, interpret: Callable[..., Any]) -> None:
        self._memory, self._interpret = memory, interpret
        self._seeded: list[Any] = []

    def call(self, function: Any, /, *args: Any, **options: Any) -> Any:
        memory, owner = self._memory, getattr(function, "__self__", None)
        args = tuple(map(memory.current_throughout, args))
        if isinstance(owner, Symbolic | np.ndarray) and function.__name__ == "fill":
            return memory.write(owner, ..., *args)
        if isinstance(function, functools.partial):
            return self.call(function.func, *function.args, *args, **function.keywords | options)
        if isinstance(owner, _GENERATORS) and not any(owner is rng for rng in self._seeded):
            raise Untraceable("it draws random numbers of its own", "draw them in sample()")
        if isinstance(owner, CONTAINERS):
            return self._on_container(function, owner, args, options)
        library = _library_of(function)
        if library in _SILENCED:
            return None
        if function is np.apply_along_axis or function is functools.reduce:
            args = functools.partial(self.call, args[0]), *args[1:]
        if library in ("builtins", "math", "numpy", "itertools") and function in BUILT_IN:
            return BUILT_IN[function](*args, **options)
        if library == "itertools" and any(has_guards(a) or type(a) is Selected for a in args):
            raise Untraceable(
                f"{function.__name__}() of what x selects is not traced", "use a mask"
            )
        if library == "numpy" or isinstance(function, np.ufunc) or hasattr(owner, "tocsr"):
            return self._numpy(function, owner, args, options)
        is_traced = tape_in((args, options)) is not None
        if is_traced or memory.is_tainted or memory.is_guessing:
            if isinstance(function, MethodType) and library not in _LIBRARIES:
                return self.call(function.__func__, owner, *args, **options)
            if isinstance(function, FunctionType) and library not in _LIBRARIES:
                result = self._interpret(function, args, options)
                return self._stand_in(function, args, options) if result is MISSING else result
            if hasattr(function, "cache_info"):
                return self.call(function.__wrapped__, *args, **options)
            own = getattr(type(function), "__call__", None)  # noqa: B004
            if isinstance(own, FunctionType) and _library_of(own) not in _LIBRARIES:
                return self.call(own, function, *args, **options)
        if function in (copy.copy, copy.deepcopy) and is_traced and isinstance(args[0], Traced):
            return args[0].copy()
        if function is map:
            return [self._mapped(args[0], items) for items in BUILT_IN[zip](*args[1:])]
        if isinstance(function, type) and library not in _LIBRARIES - _BLIND_TO_VALUES:
            memory.is_tainted |= is_traced and library != "builtins"
        elif is_traced and library not in (*_BLIND_TO_VALUES, "lbmc"):
            return self._foreign(function, library, args, options)
        return function(*args, **options)

    def _mapped(self, function: Any, items: Any) -> Any:
        if isinstance(items, Guarded):
            return Guarded(self.call(function, *items.value), items.if_)
        return self.call(function, *items)

    def _foreign(self, function: Any, library: str, args: Any, options: Any) -> Any:
        name = getattr(function, "__name__", type(function).__name__)
        if library == "pandas" and name == "dot":
            return np.dot(np.asarray(function.__self__), *args)
        if varies((args, list(options.values()))):
            what = f"{name}() is {library}'s, and its work cannot be seen"
            raise Untraceable(what, WRITE_WITH_ARRAYS)
        return function(*settled(args), **settled(options))

    def _on_container(self, method: Any, owner: Any, args: Any, options: Any) -> Any:
        if method.__name__ not in _READERS:
            if method.__name__ not in _ADDERS and any(isinstance(i, Guarded) for i in owner):
                raise Untraceable(f"{method.__name__}() of a list whose length depends on x")
            self._memory.touch(owner)
            self._memory.is_tainted |= tape_in(args) is not None
        return method(*args, **options)

    def _numpy(self, function: Any, owner: Any, args: Any, options: dict[str, Any]) -> Any:
        memory, name = self._memory, getattr(function, "__name__", "")
        if isinstance(function, np.ufunc) and len(args) > function.nin:
            args, options = args[:-1], options | {"out": args[-1]}
        if name == "at" and owner in (np.add, np.subtract):
            amounts = args[2] if owner is np.add else -as_array(args[2])
            return memory.write(args[0], args[1], amounts, adds=True)
        if function is np.copyto or function is np.fill_diagonal:
            key = ... if function is np.copyto else np.diag_indices(min(args[0].shape))
            return memory.write(
                args[0], key, np.where(options.get("where", True), args[1], args[0][key])
            )
        is_traced = tape_in((args, options)) is not None
        if (out := options.pop("out", None)) is not None:
            flags = options.pop("where", True) if isinstance(function, np.ufunc) else True
            result = self._numpy(function, owner, args, options)
            memory.write(out, ..., result if flags is True else np.where(flags, result, out))
            return out
        if memory.is_guessing and name in _IN_PLACE and function is not np.sort:
            raise Untraceable(f"{name}() in a branch on x is not traced", "use np.where")
        if not is_traced:
            result = function(*args, **options)
            if isinstance(result, _GENERATORS) and any(a is not None for a in (*args, *options)):
                self._seeded.append(result)
            return result
        if isinstance(owner, np.ndarray) or hasattr(owner, "tocsr"):
            function, args = getattr(np, name, function), (owner, *args)
        return apply(function, *args, **options)

    # A function without source, as typed at a prompt, runs as it is on stand-ins.

    def _stand_in(self, function: FunctionType, args: Any, options: Any) -> Any:
        names = {f.__name__: g for f, g in BUILT_IN.items() if _library_of(f) == "builtins"}
        for kind in ("float", "int", "bool", "set", "frozenset", "range", "zip", "enumerate"):
            del names[kind]  # types must stay types, and plain loops know no guards
        names |= {name: self._wrapped(value) for name, value in function.__globals__.items()}
        cells = tuple(CellType(self._wrapped(c.cell_contents)) for c in function.__closure__ or ())
        twin = FunctionType(function.__code__, names, None, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        return twin(*map(self._wrapped, args), **options)

    def _wrapped(self, value: Any) -> Any:
        if type(value) is np.ndarray:
            return value.view(_Indexable)
        if value is np or value is sys.modules["math"]:
            return _Module(value, self)
        if isinstance(value, FunctionType) and _library_of(value) not in _LIBRARIES:
            return functools.partial(self.call, value)
        if isinstance(value, CONTAINERS) and value is not sys.modules["builtins"].__dict__:
            return self._memory.touch(value)
        if isinstance(value, TwoStageBinaryProblem):
            held = self._memory.touch(vars(value))
            held.update({name: self._wrapped(item) for name, item in held.items()})
        return value


class _Indexable(np.ndarray[Any, Any]):
    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if tape_in(key) is None else getitem(self, key)

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)


class _Module:
    def __init__(self, module: ModuleType, calls: Calls) -> None:
        self._module, self._calls = module, calls

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        if isinstance(value, type | np.ufunc) or not callable(value):
            return value
        return functools.partial(self._calls.call, value)


def _library_of(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    function = function.__func__ if isinstance(function, MethodType) else function
    if isinstance(function, np.ufunc) or isinstance(owner, np.ndarray | np.generic | np.ufunc):
        return "numpy"
    if not isinstance(function, type) and type(function).__module__.startswith("numba"):
        return "numba"
    if isinstance(function, FunctionType):  # a decorator's wrapper only borrows its module's name
        module = function.__globals__.get("__name__")
    else:
        module = getattr(function, "__module__", None) or type(owner).__module__
    library = str(module).partition(".")[0]
    is_shadowed = library in _LIBRARIES and library not in sys.builtin_module_names
    if is_shadowed and isinstance(function, FunctionType):
        return library if _is_installed(function, library) else "the user's"
    return library


def _is_installed(function: FunctionType, library: str) -> bool:
    """A plug-in's file may be named as a module of the standard library is, such as `queue`."""
    file = function.__code__.co_filename
    return library not in sys.stdlib_module_names or file.startswith(("<frozen", sys.base_prefix))
