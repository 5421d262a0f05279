"""Patterns and weighted automata to minimal matrix product operators, and their lowest states.

The examples assume ``import automps as am`` and ``import numpy as np``.
"""

import ast
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name in __init__.pyi is imported at its first use. So `import automps` costs nothing, and a
# method in api/ can return a class from a file that imports its own, by writing `am.MPS`.
with open(f"{__path__[0]}/__init__.pyi", encoding="utf-8") as _stub:
    _imports = [node for node in ast.parse(_stub.read()).body if isinstance(node, ast.ImportFrom)]
_HOMES = {alias.name: node.module for node in _imports for alias in node.names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'automps' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
