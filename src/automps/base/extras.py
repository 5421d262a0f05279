"""The optional dependencies."""

from importlib import import_module
from types import ModuleType

from automps.base.errors import AutompsError


def optional_module(name: str, *, extra: str) -> ModuleType:
    """Import `name`, or say which extra brings it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise AutompsError(
            f"this needs {name.partition('.')[0]}, which cannot be imported ({error}). "
            f'In a clone of automps, run: pip install ".[{extra}]"'
        ) from error
