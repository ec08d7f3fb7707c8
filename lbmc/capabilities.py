"""The optional extension points. A problem has a capability if it has its methods."""

from lbmc.model.capabilities import *  # noqa: F403
from lbmc.model.capabilities import __all__ as __all__
