"""Mount vintage disk images read-write as ordinary directories.

The names in `__all__` are the public API. Every module below is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from retrofs.errors import DamagedError, RetrofsError, UnknownFormatError

if TYPE_CHECKING:
    from retrofs.disk import Disk
    from retrofs.disk import Disk as open  # noqa: N813
    from retrofs.path import DiskPath

__version__ = "1.0.0"
__all__ = ["DamagedError", "Disk", "DiskPath", "RetrofsError", "UnknownFormatError", "open"]

# Loaded on first use, so that a command imports only what it needs.
_LAZY = {"Disk": ("disk", "Disk"), "open": ("disk", "Disk"), "DiskPath": ("path", "DiskPath")}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _LAZY[name]
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
