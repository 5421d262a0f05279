# The public names. Type checkers read this list, and so does __init__.py.
from automps.algorithms.sweep.records import SearchRecord as SearchRecord
from automps.api.agent import Agent as Agent
from automps.api.automaton import Automaton as Automaton
from automps.api.automaton import pattern as pattern
from automps.api.by_orbital import by_orbital as by_orbital
from automps.api.casci import CASCISolver as CASCISolver
from automps.api.clusters import clusters as clusters
from automps.api.diagram import Diagram as Diagram
from automps.api.dmrg import dmrg as dmrg
from automps.api.dmrg import sweeps as sweeps
from automps.api.expression import Expression as Expression
from automps.api.imported_terms import from_openfermion as from_openfermion
from automps.api.imported_terms import from_qiskit as from_qiskit
from automps.api.lattice import Chain as Chain
from automps.api.lattice import Grid as Grid
from automps.api.local import local as local
from automps.api.molecule import from_pyscf as from_pyscf
from automps.api.molecule import molecule as molecule
from automps.api.mpo import MPO as MPO
from automps.api.mps import MPS as MPS
from automps.api.multiplet import Multiplet as Multiplet
from automps.api.network import Network as Network
from automps.api.pairs import pairs as pairs
from automps.api.peps import PEPO as PEPO
from automps.api.peps import PEPS as PEPS
from automps.api.result import Result as Result
from automps.api.storage import load as load
from automps.api.storage import save as save
from automps.api.terms import terms as terms
from automps.base.errors import AutompsError as AutompsError
from automps.base.errors import AutompsWarning as AutompsWarning
from automps.model.model import Model as Model
from automps.scans.scan import scan as scan
from automps.spaces.site import Site as Site
from automps.symmetry.charges import Charge as Charge

__version__: str
