"""Compiled stand-ins for the array work that every solve repeats.

A function or class marked `@kernel` is the definition, in NumPy: the twin. Where the extension has been built
from the files as they now are, the one of the same name in its `.pxi` files takes its place. A function takes
the common case only, and leaves any other arguments to the twin.
"""

import functools
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from pdsqp.kernels import fingerprints

F = TypeVar("F", bound=Callable[..., Any])

TWINS: dict[str, Any] = {}
"""By name, the definitions that compiled code has replaced."""


def kernel(twin: F) -> F:
    """Put the compiled function or class of this name in the place of `twin`, if compiled code is in use."""
    extension = _load()[0]
    if extension is None:
        return twin
    compiled: Any = getattr(extension, twin.__name__)
    extension.homes[twin.__module__.rpartition(".")[2]] = vars(sys.modules[twin.__module__])
    TWINS[twin.__name__] = twin
    if not isinstance(twin, type):
        compiled = functools.update_wrapper(extension.Kernel(compiled, twin), twin)
    return cast(F, compiled)


def is_compiled() -> bool:
    """Whether compiled code is in use."""
    return _load()[0] is not None


def description() -> str:
    """Whether compiled code is in use, and if not, why."""
    extension, reason = _load()
    return "compiled" if extension else f"pure Python: {reason}"


@functools.cache
def _load() -> tuple[ModuleType | None, str]:
    if os.environ.get("PDSQP_PURE_PYTHON", "0") not in ("", "0"):
        return None, "PDSQP_PURE_PYTHON is set"
    try:
        edited = fingerprints.first_edited(Path(__file__).parents[1])
    except OSError:
        return None, "it was installed without compiled code"
    if edited:
        return None, f"{edited} has changed since the compiled code was built"
    try:
        return import_module("pdsqp.kernels._compiled"), ""
    except (ImportError, ValueError) as error:  # NumPy reports another binary interface by either
        return None, f"the compiled code does not load: {error}"
