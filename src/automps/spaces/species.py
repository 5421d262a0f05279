"""Sites that hold one or several named species of one kind, each with charges of its own."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.spaces.site import MAX_DIMENSION, Site

# With several species on a site, these are the totals. A total such as B_a + B_b is no use.
_ADDITIVE = ("N", "Nup", "Ndn", "Sx", "Sy", "Sz", "Sp", "Sm")
_MAX_ELEMENTS = 2**26


def with_species(kind: Site, species: Sequence[str]) -> Site:
    """The product of a site for each species. `N` of the species a is `N_a`, and so on.

    The first species is the most significant index, and its fermions are created leftmost.
    """
    _require_fit(kind, species)
    count, identity = len(species), np.eye(kind.dimension)
    states = np.indices([kind.dimension] * count).reshape(count, -1)  # [species, basis state]

    def on(place: int, matrix: Array) -> Array:
        before = np.diag(1 - 2 * kind.parity) if kind.is_odd(matrix) else identity
        factors: list[Array] = [before] * place + [matrix] + [identity] * (count - place - 1)
        return reduce(np.kron, factors)

    own = {name: matrix for name, matrix in kind.operators.items() if name != "I"}
    operators = {
        name: sum(on(place, matrix) for place in range(count))
        for name, matrix in own.items()
        if count == 1 or name in _ADDITIVE
    }
    each = {name: np.array(charge.values)[states] for name, charge in kind.charges.items()}
    charges = {name: replace(q, values=each[name].sum(0)) for name, q in kind.charges.items()}
    for place, label in enumerate(species):
        operators |= {f"{name}_{label}": on(place, matrix) for name, matrix in own.items()}
        for name, charge in kind.charges.items():
            charges[f"{name}_{label}"] = replace(charge, values=each[name][place])
    return Site(
        f"{kind.name}: {', '.join(species)}",
        states.shape[1],
        operators,
        charges=charges,
        parity=(kind.parity[states].sum(axis=0) % 2).tolist(),
        labels=kind.labels if count == 1 else None,
    )


def _require_fit(kind: Site, species: Sequence[str]) -> None:
    is_named = all(re.fullmatch(r"[^\W\d_]+", label) for label in species)
    if not species or not is_named or len(set(map(str.casefold, species))) < len(species):
        raise AutompsError(
            f'name each species once, with letters alone, as in "{kind.name}: a, b".'
        )
    dimension = kind.dimension ** len(species)
    if (
        dimension > MAX_DIMENSION
        or dimension**2 * len(species) * len(kind.operators) > _MAX_ELEMENTS
    ):
        raise AutompsError(
            f"{len(species)} species of {kind.name} are too many for one site. Give each a site "
            f'of its own, as in ["{kind.name}: {species[0]}", "{kind.name}: {species[-1]}"].'
        )
