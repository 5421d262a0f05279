"""The evidence that a solver leaves of its convergence."""

from dataclasses import dataclass

EXACT, SECOND = "exact diagonalization", "second level"
"""The names of the two searches that try no start."""


@dataclass(frozen=True)
class Pass:
    """One sweep from end to end, for the state numbered `level` (0 is the lowest).

    `change` is what the pass added to `energy`, and `seconds` the time since the run began.
    `discarded` is the largest weight cut at any bond; the closing passes, which cut nothing,
    repeat the last such figure. A `rough` pass worked in single precision, so that its `energy`,
    unlike the state's true one, is good to only about seven digits. A record with a `search`
    is no sweep: it reports that the search for a lower state is trying a start of that name.
    """

    level: int
    energy: float
    change: float
    discarded: float
    bond: int
    seconds: float
    rough: bool = False
    search: str = ""


@dataclass(frozen=True)
class Evidence:
    """How the solve for one state ended, at the cap `bond` and this `tolerance`.

    `hamiltonian` is a digest of the operator. A resumed run leaves a converged state as it is
    while all three stay the same.
    """

    hamiltonian: str
    bond: int
    tolerance: float
    converged: bool
    bond_limited: bool
    error: float


@dataclass(frozen=True)
class SearchRecord:
    """One kind of start from which a lower state was sought: how many were `tried`, and `won`."""

    name: str
    tried: int
    won: int


@dataclass(frozen=True)
class Extrapolation:
    """The energy at zero discarded weight, from a line through the points that are listed."""

    energy: float
    error: float
    bonds: tuple[int, ...]
    discarded: tuple[float, ...]
    energies: tuple[float, ...]
