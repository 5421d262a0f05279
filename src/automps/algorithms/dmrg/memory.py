"""How much memory a run needs, and how much it may use."""

import math
import re

import numpy as np

from automps.base.errors import AutompsError
from automps.base.memory import usable_bytes
from automps.mps.mpo import MPO

_FILL_FOR_EACH_U1 = 0.28  # the share of a block-sparse matrix that is stored, typically
_PREFIXES = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def estimated_bytes(hamiltonian: MPO, bond: int, states: int) -> int:
    """The environments and states of a run that reaches its cap. Sectors make it a rough figure."""
    chain = hamiltonian.chain
    dimensions = np.array([site.dimension for site in chain.sites])
    before = np.concatenate(([0], np.cumsum(np.log(dimensions))))
    bonds = np.exp(np.minimum(np.minimum(before, before[-1] - before), math.log(bond)))
    fill = math.prod(
        1 / modulus if modulus else _FILL_FOR_EACH_U1 for modulus in chain._symmetry.moduli
    )
    channels = np.array(hamiltonian.bonds) + max(states - 2, -1)
    numbers = channels @ bonds[1:-1] ** 2 + states * (dimensions * bonds[:-1]) @ bonds[1:]
    return round(float(numbers) * fill * (16 if hamiltonian.is_complex else 8))


def budget_bytes(memory: float | str | None) -> float:
    """A number of bytes, or text such as "2 GB". By default, half of what the job may use."""
    if memory is None:
        return usable_bytes() / 2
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
