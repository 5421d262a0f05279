"""How much memory a run needs, and how much it may use."""

import math
import re

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.memory import usable_bytes
from automps.blocks.ranks.team import current_team
from automps.mps.mpo import MPO
from automps.mps.mps import bases

_FILL_FOR_EACH_U1 = 0.28  # the share of a block-sparse matrix that is stored, typically
_LEAST_FILL = 0.05  # however many charges there are, a state keeps to a few of their sectors
_PREFIXES = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def estimated_bytes(hamiltonian: MPO, bond: int, states: int) -> int:
    """The environments and states of a run that reaches its cap. Sectors make it a rough figure."""
    matrices, tensors = typical_sizes(hamiltonian, bond)
    channels = np.array(hamiltonian.bonds) + max(states - 2, -1)
    return round(float(channels @ matrices[1:-1] + states * tensors.sum()))


def typical_sizes(hamiltonian: MPO, bond: int) -> tuple[Array, Array]:
    """The bytes of one channel at each cut, and of each site's tensor."""
    chain = hamiltonian.chain
    dimensions = np.array([basis.dimension for basis in bases(chain)])  # of multiplets, members
    before = np.concatenate(([0], np.cumsum(np.log(dimensions))))
    bonds = np.exp(np.minimum(np.minimum(before, before[-1] - before), math.log(bond)))
    fill = math.prod(
        1 / modulus if modulus else _FILL_FOR_EACH_U1 for modulus in chain._symmetry.moduli
    )
    each = max(fill, _LEAST_FILL) * (16 if hamiltonian.is_complex else 8)
    return each * bonds**2, each * dimensions * bonds[:-1] * bonds[1:]


def budget_bytes(memory: float | str | None) -> float:
    """A number of bytes, or text such as "2 GB". By default, half of what the job may use."""
    if memory is None:
        return usable_bytes() / 2 / (team.on_machine if (team := current_team()) else 1)
    found = re.fullmatch(r"\s*([0-9.]+(?:e\+?[0-9]+)?)\s*([kmgt]?)(i?)b?\s*", str(memory).lower())
    try:
        size = float(found[1]) * (1024 if found[3] else 1000) ** _PREFIXES[found[2]] if found else 0
    except ValueError:
        size = 0
    if not 1000 <= size < math.inf:
        raise AutompsError(
            f'memory must be a size of 1 kB or more, such as "2 GB", not {memory!r}.'
        )
    return size
