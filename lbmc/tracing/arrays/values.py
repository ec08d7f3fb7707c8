"""Arrays that stand in for those that depend on the decision. `RULES` says what acts on them."""

import functools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from lbmc.base.arrays import Ints
from lbmc.tracing.graph import infinity
from lbmc.tracing.graph.maxima import fingerprint
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Tape

F = TypeVar("F", bound=Callable[..., Any])

RULES: dict[Any, Callable[..., Any]] = {}
"""For a function, what takes its place when an argument depends on the decision."""

WRITE_WITH_ARRAYS = "write it with arithmetic, np.maximum, np.minimum and np.where"


def rule(*functions: Any) -> Callable[[F], F]:
    def register(replacement: F) -> F:
        RULES.update(dict.fromkeys(functions, replacement))
        return replacement

    return register


def apply(function: Any, *args: Any, **options: Any) -> Any:
    """A NumPy function or ufunc, a method of a ufunc, or a built-in one."""
    owner, name = getattr(function, "__self__", None), getattr(function, "__name__", "a function")
    if isinstance(function, np.ufunc) and function not in RULES:
        return RULES[np.ufunc](function, *args, **options)
    if isinstance(owner, np.ufunc) and (method := getattr(np.ufunc, name, None)) in RULES:
        return RULES[method](owner, *args, **options)
    if function in RULES and tape_in((args, options)) is not None:
        return RULES[function](*args, **options)
    if any(map(varies, (*args, *options.values()))):
        raise Untraceable(f"{name}() is not traced", WRITE_WITH_ARRAYS)
    return function(*settled(args), **settled(options))


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    tape: Tape
    dtype: np.dtype[Any]
    ndim: int

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        result = apply(ufunc if method == "__call__" else getattr(ufunc, method), *args, **options)
        if not (isinstance(out, Symbolic) and out.ndim):
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return apply(function, *args, **options)

    def __getitem__(self, key: Any) -> Any:
        return RULES[operator.getitem](self, key)

    def __getattr__(self, name: str) -> Any:
        if name in RULES:
            return functools.partial(RULES[name], self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name == "T":
            return np.transpose(self)
        if getattr(np, name, None) in RULES:
            return functools.partial(RULES[getattr(np, name)], self)
        raise Untraceable(f".{name} of a value that depends on x is not traced", WRITE_WITH_ARRAYS)

    def plain(self) -> Any:
        raise Untraceable("a plain number is needed where it depends on x", WRITE_WITH_ARRAYS)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.plain(), dtype=dtype)

    def __bool__(self) -> bool:
        return bool(self.plain())

    def __float__(self) -> float:
        return float(self.plain())

    def __int__(self) -> int:
        return int(self.plain())

    def __index__(self) -> int:
        return operator.index(self.plain())

    def __hash__(self) -> int:
        return hash(self.plain())


class Symbolic(Traced):
    """NumPy moves, shares and overwrites the `nodes` just as it would the numbers.

    If they are positions in a selection, they count along the whole axis that is masked `within`.
    """

    def __init__(self, tape: Tape, nodes: Any, dtype: Any, within: Ints | None = None) -> None:
        self.tape, self.nodes, self.dtype = tape, np.asarray(nodes), np.dtype(dtype)
        self.shape, self.ndim, self.size = self.nodes.shape, self.nodes.ndim, self.nodes.size
        self.within = within
        self.counted: Ints | None = None
        """The mask, if this is the length of a selection."""
        if self.dtype.kind == "f" and self.dtype.itemsize < 8:
            tape.has_single_precision = True

    def like(self, nodes: Any) -> "Symbolic":
        return Symbolic(self.tape, nodes, self.dtype, self.within)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Any]:
        return (self.like(nodes) for nodes in self.nodes)

    def __setitem__(self, key: Any, value: Any) -> None:
        RULES[operator.setitem](self, key, value)

    def fill(self, value: Any) -> None:
        self[...] = value

    def plain(self) -> Any:
        if varies(self):
            return super().plain()
        return self.tape.lower[self.nodes].astype(self.dtype)[()]


class Selected(Traced):
    """Those entries of `whole` that a decision picks: `masks` has each axis's flags, or None."""

    def __init__(self, tape: Tape, whole: Any, masks: tuple[Ints | None, ...]) -> None:
        self.tape, self.whole, self.masks = tape, whole, masks
        self.dtype, self.ndim = whole.dtype, whole.ndim

    @property
    def shape(self) -> tuple[Any, ...]:
        return tuple(
            size if mask is None else self._length(mask)
            for size, mask in zip(self.whole.shape, self.masks, strict=True)
        )

    @property
    def size(self) -> Any:
        return functools.reduce(operator.mul, self.shape)

    def _length(self, mask: Ints) -> Symbolic:
        length = Symbolic(self.tape, mask, bool).sum()
        length.counted = mask
        return length

    def __iter__(self) -> Iterator[Any]:
        for at, part in enumerate(self.whole):
            part = selected(self.tape, part, self.masks[1:])
            mask = self.masks[0]
            yield part if mask is None else Guarded(part, Symbolic(self.tape, mask[at], bool))


@dataclass(frozen=True, eq=False)
class Guarded:
    """An item of a list that is there only `if_` a flag is set."""

    value: Any
    if_: Symbolic


def has_guards(items: Any) -> bool:
    """Whether it is a list whose length depends on the decision."""
    return isinstance(items, list | tuple) and Guarded in map(type, items)


def selected(tape: Tape, whole: Any, masks: Any) -> Any:
    masks = tuple(masks)
    return whole if all(mask is None for mask in masks) else Selected(tape, whole, masks)


def mask_of(flags: Symbolic) -> Ints:
    """Equal masks are one object, however often the recourse works them out."""
    key = ("mask", fingerprint(flags.tape.expand(flags.nodes)))
    return flags.tape.made.setdefault(key, flags.nodes.flatten())


def tape_in(value: Any) -> Tape | None:
    """That of anything traced in the value, or in the lists that it is made of."""
    if isinstance(value, Traced):
        return value.tape
    if isinstance(value, Guarded):
        return value.if_.tape
    if isinstance(value, slice):
        value = value.start, value.stop, value.step
    if isinstance(value, dict | _DICT_VALUES):
        value = list(value.values() if isinstance(value, dict) else value)
    if isinstance(value, list | tuple):
        for item in value:
            if type(item) not in (int, float, str) and (tape := tape_in(item)) is not None:
                return tape
    return None


def tape_of(*values: Any) -> Tape:
    tape = tape_in(values)
    assert tape is not None
    return tape


_DICT_VALUES: Any = type({}.values())


def varies(value: Any) -> bool:
    if isinstance(value, Symbolic):
        return value.within is not None or not value.tape.is_constant(value.nodes).all()
    if type(value) in (list, tuple):
        return any(map(varies, value))
    return tape_in(value) is not None


def settled(value: Any) -> Any:
    """With plain numbers for whatever turns out not to depend on the decision."""
    if isinstance(value, Symbolic) and not varies(value):
        return value.plain()
    if type(value) is dict:
        return {key: settled(item) for key, item in value.items()}
    if type(value) in (list, tuple) and tape_in(value) is not None:
        return type(value)(map(settled, value))
    return value


def as_array(value: Any) -> Any:
    """As `np.asarray`, for lists that may hold traced values."""
    if isinstance(value, Traced):
        return value
    if (tape := tape_in(value)) is None:
        return value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    items = list(value)
    stacked = apply(np.stack, [as_array(i.value if isinstance(i, Guarded) else i) for i in items])
    if not any(isinstance(item, Guarded) for item in items):
        return stacked
    always = tape.constants(1.0)
    flags = [item.if_.nodes if isinstance(item, Guarded) else always for item in items]
    mask = mask_of(Symbolic(tape, flags, bool))
    return Selected(tape, whole_of(stacked), (mask, *masks_of(stacked)[1:]))


def whole_of(value: Any) -> Any:
    return value.whole if isinstance(value, Selected) else value


def masks_of(value: Any) -> tuple[Ints | None, ...]:
    return value.masks if isinstance(value, Selected) else (None,) * np.ndim(value)


def nodes_of(tape: Tape, value: Any) -> Ints:
    if isinstance(value := as_array(value), Selected):
        raise Untraceable(
            "a selection by x is used where its length matters",
            "keep the whole array, and multiply by x or use np.where",
        )
    if not isinstance(value, Symbolic):
        return infinity.constants(tape, value)
    if value.within is not None:
        raise Untraceable(
            "a position in a selection by x is used for more than indexing that selection",
            "take it in the whole array, after np.where(x, values, np.inf)",
        )
    return value.nodes


def symbolic(tape: Tape, value: Any) -> Symbolic:
    value = as_array(value)
    return Symbolic(tape, nodes_of(tape, value), value.dtype)
