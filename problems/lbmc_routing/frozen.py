"""What keeps answers fresh: an instance cannot change, and a problem forgets when it gets another.

Much is derived from an instance and kept. To change one, make another with `dataclasses.replace`.
"""

from functools import cached_property
from typing import Any, TypeVar

import numpy as np

_Array = TypeVar("_Array", bound=np.ndarray)


def freeze_arrays(holder: object) -> None:
    """Give it read-only copies of its arrays."""
    for name, value in vars(holder).items():
        if isinstance(value, np.ndarray) and value.flags.writeable:
            vars(holder)[name] = view = np.array(value, order="C").view()
            view.flags.writeable = False


def for_kernels(array: _Array) -> _Array:
    """The same numbers, not marked read-only, for which Numba would compile a kernel once more."""
    if array.flags.writeable:
        return array
    base: Any = array.base
    is_whole = isinstance(base, np.ndarray) and base.flags.writeable
    return (
        base
        if is_whole and (base.shape, base.strides) == (array.shape, array.strides)
        else array.copy()
    )


class Forgetful:
    """A problem whose cached properties last until an attribute is set, and are never pickled."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            for derived in self._derived():
                vars(self).pop(derived, None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        derived = self._derived()
        return {name: value for name, value in vars(self).items() if name not in derived}

    def _derived(self) -> set[str]:
        ours = (cls for cls in type(self).__mro__ if cls.__module__.startswith("lbmc"))
        members = (member for cls in ours for member in vars(cls).items())
        return {name for name, member in members if isinstance(member, cached_property)}
