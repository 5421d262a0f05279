"""What the solvers for ring states and PEPS have in common."""

from collections.abc import Iterator
from typing import Any

from automps.algorithms.sweep.records import Pass
from automps.algorithms.sweep.result import Result
from automps.algorithms.sweep.run import Control
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain

Best = tuple[Any, int, float, float, bool]
"""After a pass: the best state, its bond, energy and contraction error, and convergence."""


def results(passes: Iterator[Best], control: Control) -> Iterator[Result]:
    earlier = None
    for state, bond, energy, error, converged in passes:
        change, earlier = 0.0 if earlier is None else energy - earlier, energy
        control.offer(energy)
        yield Result(
            energies=(energy,),
            states=(state,),
            passes=(Pass(0, energy, change, 0.0, bond, 0.0),),
            converged=converged,
            bond_limited=True,
            contraction_error=error,
        )


def require_no_charges(chain: Chain, ansatz: str) -> None:
    if chain.conserved:
        raise AutompsError(
            f'ansatz = "{ansatz}" cannot hold {" and ".join(chain._conserved_names)} fixed. Remove '
            "`conserve` to search all sectors, with a field or a chemical potential to choose "
            'among them, or use ansatz = "mps".'
        )


def chosen_bond(bond: int | None, start_bond: int, default: int) -> int:
    """The cap that was asked for, which the start must respect, or else a default."""
    if bond is None:
        return max(start_bond, default)
    if start_bond > bond:
        raise AutompsError(f"the start has bond {start_bond}, above `bond` = {bond}. Raise `bond`.")
    return bond
