"""What the solvers for ring states and PEPS have in common."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from automps.api.arguments import whole_number
from automps.blocks.threads import blas_threads
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

_Pass = TypeVar("_Pass")


class Record(NamedTuple):
    """The best state after a pass. `error` estimates what contraction has done to its energy."""

    state: Any
    energy: float
    error: float
    converged: bool

    @property
    def max_bond(self) -> int:
        return int(max(self.state.bonds, default=1))


def on_one_thread(passes: Iterator[_Pass]) -> Iterator[_Pass]:
    """NumPy and SciPy each have a pool of BLAS threads, and on small matrices the two fight."""
    while True:
        with blas_threads():
            found = next(passes, None)
        if found is None:
            return
        yield found


def require_no_charges(chain: Chain, ansatz: str) -> None:
    if chain.conserved:
        raise AutompsError(
            f'ansatz = "{ansatz}" cannot hold {" and ".join(chain.conserved)} fixed. Remove '
            "`conserve` to search all sectors, with a field or a chemical potential to choose "
            'among them, or use ansatz = "mps".'
        )


def chosen_bond(bond: int | None, start_bond: int, default: int) -> int:
    """The cap that was asked for, which the start must respect, or else a default."""
    if bond is None:
        return max(start_bond, default)
    if start_bond > whole_number(bond, "bond", 1):
        raise AutompsError(f"the start has bond {start_bond}, above `bond` = {bond}. Raise `bond`.")
    return int(bond)
