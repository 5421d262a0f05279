"""What a chain's sites offer to conserve, declared or not, and which charges imply which."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from automps.base.arrays import Indices
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import site_multiplets


def sample(chain: Chain, conserve: Iterable[str]) -> Chain | None:
    """One site of each kind, which conserve these. None if they cannot."""
    kinds = [chain.sites[k] for k in np.unique(chain._first_alike).tolist()]
    with suppress(AutompsError):
        made = Chain(kinds, len(kinds), conserve=conserve)
        if made.has_total_spin:
            site_multiplets(made)
        return made
    return None


def offered(chain: Chain) -> dict[str, Chain]:
    """For each name that `conserve` could hold, a `sample` that conserves it. S comes last."""
    names = (name for site in dict.fromkeys(chain.sites) for name in site.charges)
    found = {name: sample(chain, [name]) for name in dict.fromkeys([*names, "S"])}
    if (spin := found["S"]) and not spin.has_total_spin and "S" not in spin.conserved:
        del found["S"]  # another spelling of the user's own charge
    return {name: one for name, one in found.items() if one}


def implies(known: Chain, other: Chain) -> bool:
    """Whether the totals of one `sample`'s charges fix those of another's, as N fixes parity.

    Euclid's algorithm on the changes that a site can make leaves those that keep the known ones.
    """
    tables = map(np.hstack, zip(known.charges, other.charges, strict=True))
    moduli, count = np.append(known.moduli, other.moduli), len(known.moduli)
    steps: Indices = np.vstack([np.diag(moduli), *(table - table[0] for table in tables)])
    steps = steps.astype(object)
    for column in range(count):
        while len(rows := np.flatnonzero(steps[:, column])):
            pivot = steps[rows[abs(steps[rows, column]).argmin()]]
            steps = steps - np.outer(steps[:, column] // pivot[column], pivot)
            if steps[:, column].any():
                steps = np.vstack([steps, pivot])
    changes = zip(steps.T[count:], other.moduli.tolist(), strict=True)
    is_fixed = not any((change % n if n else change).any() for change, n in changes)
    return is_fixed and known.has_total_spin >= other.has_total_spin
