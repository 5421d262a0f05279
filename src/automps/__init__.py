"""Patterns and weighted automata to minimal matrix product operators, and their lowest states."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from automps.algorithms.sweep.result import Result
    from automps.api.agent import Agent
    from automps.api.automaton import Automaton, pattern
    from automps.api.casci import CASCISolver
    from automps.api.diagram import Diagram
    from automps.api.dmrg import dmrg, sweeps
    from automps.api.expression import Expression
    from automps.api.imported_terms import from_openfermion, from_qiskit
    from automps.api.lattice import Chain, Grid
    from automps.api.local import local
    from automps.api.molecule import from_pyscf, molecule
    from automps.api.mpo import MPO
    from automps.api.mps import MPS
    from automps.api.network import Network
    from automps.api.pairs import pairs
    from automps.api.peps import PEPO, PEPS
    from automps.api.storage import load, save
    from automps.api.terms import terms
    from automps.base.errors import AutompsError, AutompsWarning
    from automps.model.model import Model
    from automps.scans.scan import scan
    from automps.spaces.site import Site
    from automps.symmetry.charges import Charge

__version__ = "0.1.0"

# Each name is imported at its first use, so that `import automps` costs nothing.
_HOMES = {
    "AutompsError": "base.errors",
    "AutompsWarning": "base.errors",
    "Charge": "symmetry.charges",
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
    "from_openfermion": "api.imported_terms",
    "from_qiskit": "api.imported_terms",
    "from_pyscf": "api.molecule",
    "CASCISolver": "api.casci",
    "Diagram": "api.diagram",
    "MPS": "api.mps",
    "MPO": "api.mpo",
    "dmrg": "api.dmrg",
    "sweeps": "api.dmrg",
    "Result": "algorithms.sweep.result",
    "Agent": "api.agent",
    "PEPS": "api.peps",
    "PEPO": "api.peps",
    "Network": "api.network",
    "Model": "model.model",
    "load": "api.storage",
    "save": "api.storage",
    "scan": "scans.scan",
}
__all__ = [
    "MPO",
    "MPS",
    "PEPO",
    "PEPS",
    "Agent",
    "Automaton",
    "AutompsError",
    "AutompsWarning",
    "CASCISolver",
    "Chain",
    "Charge",
    "Diagram",
    "Expression",
    "Grid",
    "Model",
    "Network",
    "Result",
    "Site",
    "dmrg",
    "from_openfermion",
    "from_pyscf",
    "from_qiskit",
    "load",
    "local",
    "molecule",
    "pairs",
    "pattern",
    "save",
    "scan",
    "sweeps",
    "terms",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'automps' has no attribute {name!r}")
    return getattr(import_module(f"automps.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
