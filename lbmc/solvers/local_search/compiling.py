"""How the local search's kernels are compiled. They allocate nothing, and count no references."""

from lbmc.base.compiled import kernel

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

entry = kernel(**_OPTIONS)
"""For calls from Python."""

step = kernel(cache=False, no_cpython_wrapper=True, **_OPTIONS)
"""For calls from kernels only, which compiles much sooner."""
