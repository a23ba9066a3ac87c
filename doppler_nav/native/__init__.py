"""Internal: optional C versions of the few numerical kernels that take most of an epoch's time.

Each kernel is defined by its NumPy function, which runs wherever the extension was not built. The
kernels hold arithmetic only: thresholds and the noise model reach them as arguments.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def _load() -> ModuleType | None:
    try:
        return import_module(f"{__name__}._kernels")
    except ImportError:
        return None


_EXTENSION = _load()
IS_BUILT = _EXTENSION is not None


def kernel(definition: _Kernel) -> _Kernel:
    """Replace a function by the extension's of the same name, which takes positional arguments."""
    chosen: _Kernel = getattr(_EXTENSION, definition.__name__) if IS_BUILT else definition
    return chosen
