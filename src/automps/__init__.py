"""Patterns and weighted automata to minimal matrix product operators, and their lowest states."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "AutompsError": "errors",
    "Charge": "spaces.charges",
    "Site": "spaces.site",
    "Chain": "api.lattice",
    "Grid": "api.lattice",
    "Expression": "api.expression",
    "Automaton": "api.automaton",
    "pattern": "api.automaton",
    "local": "api.local",
    "terms": "api.terms",
    "pairs": "api.pairs",
    "molecule": "api.molecule",
    "Diagram": "api.diagram",
    "MPS": "api.mps",
    "MPO": "api.mpo",
    "dmrg": "api.dmrg",
    "sweeps": "api.dmrg",
    "Result": "api.result",
    "Agent": "api.agent",
    "PEPS": "api.peps",
    "PEPO": "api.peps",
    "Network": "api.network",
    "Model": "api.model",
    "load": "api.storage",
    "save": "api.storage",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'automps' has no attribute {name!r}")
    return getattr(import_module(f"automps.{_HOMES[name]}"), name)
