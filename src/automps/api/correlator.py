"""What a correlation or a structure factor asks for, checked before there is a state."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.api import families
from automps.api.momenta import momenta_of
from automps.api.regions import Sites, listed_sites
from automps.automata.language.finite import pair_terms
from automps.automata.language.parameters import Parameters
from automps.automata.letter import Letter
from automps.base.arrays import Array
from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.measurements.correlations import (
    Pairing,
    correlations,
    require_matrix,
    structure_factor,
)
from automps.measurements.observables import Family
from automps.measurements.probe import Probe
from automps.spaces.lattice import Chain, Grid
from automps.spaces.zones import distinct_momenta


class Correlator:
    """The operators of each row and column, which are `sites` or, with a shell, `bonds`.

    `pairings` hold each distinct one once, and `spread` repeats those that were asked for twice.
    """

    def __init__(
        self,
        chain: Chain,
        first: str | ArrayLike,
        second: str | ArrayLike | None,
        *,
        sites: Sites | None = None,
        shell: int | None = None,
        parameters: Parameters = None,
    ) -> None:
        self._chain, self.shell, self._parameters = chain, shell, parameters
        chosen = listed_sites(chain, sites)
        if shell is None:
            self.labels: dict[str, Any] = {"sites": chosen}
            self._positions = chain.positions[chosen]
        else:
            bonds = chain._shell(shell)
            chosen = np.flatnonzero(np.isin(bonds.sites, chosen).all(axis=1)).tolist()
            if not chosen:
                raise AutompsError(f"no bond of shell {shell} has both its ends among `sites`.")
            self.labels = {"bonds": bonds.sites[chosen]}
            self._positions = chain.lattice.position(bonds.coordinates[chosen]).mean(axis=1)
        require_matrix(len(chosen))
        rows = {row: place for place, row in enumerate(dict.fromkeys(chosen))}
        self._repeats = [rows[row] for row in chosen]
        self.pairings = [
            each._replace(
                first=[each.first[k] for k in rows], second=[each.second[k] for k in rows]
            )
            for each in self._pairings(first, second)
        ]

    def of(self, probe: Probe, *, connected: bool) -> Array:
        return self.spread(correlations(probe, self.pairings, connected=connected))

    def transformed(self, matrix: Array, momenta: Array) -> Array:
        vectors = momenta.reshape(len(momenta), -1)
        return structure_factor(matrix, self._positions[:, : vectors.shape[1]], vectors)

    def spread(self, matrix: Array) -> Array:
        repeats = self._repeats
        return matrix if len(matrix) == len(repeats) else matrix[np.ix_(repeats, repeats)]

    def indices(self) -> list[list[int]]:
        """The labels of the rows, and of the columns, that can have a value."""
        labels = self.labels.get("sites", range(len(self._repeats)))
        sides = [each.first for each in self.pairings], [each.second for each in self.pairings]
        return [
            [
                label
                for label, row in zip(labels, self._repeats, strict=True)
                if any(family[row] is not None for family in side)
            ]
            for side in sides
        ]

    def _pairings(self, first: str | ArrayLike, second: str | ArrayLike | None) -> list[Pairing]:
        if self.shell is not None and not (
            isinstance(first, str)
            and isinstance(second, str)
            and not families.is_one_site(first, self._parameters)
        ):
            raise AutompsError(
                'with `shell`, give two operators, each on a bond, as in "Sz Sz", "Sz Sz". For '
                "the value on each bond, use `bond_values`."
            )
        if second is not None:
            return [Pairing(1, self._family(first), self._family(second))]
        if families.is_one_site(first, self._parameters):
            return [Pairing(1, family := self._family(first), family)]
        words = pair_terms(plain(str(first)), self._chain, self._parameters)
        return [self._pairing(*word) for word in words or [(0, Letter(), Letter())]]

    def _pairing(self, weight: complex, first: Letter, second: Letter) -> Pairing:
        # `h.c.` has brought two fermions into this order, with a sign that holds only for i ≠ j.
        exchanged = all(
            letter.factors
            and all(factor.adjoint for factor in letter.factors)
            and any(
                letter.exists_on(site) and site.is_odd(letter.matrix(site))
                for site in set(self._chain.sites)
            )
            for letter in (first, second)
        )
        ours, theirs = (families.letter_family(self._chain, each) for each in (first, second))
        return Pairing(weight, ours, theirs, exchanged)

    def _family(self, operator: str | ArrayLike) -> Family:
        chain, parameters = self._chain, self._parameters
        if self.shell is not None:
            return families.bond_family(chain, str(operator), self.shell, parameters)
        if parameters is None and families.is_same_everywhere(operator):
            return families.one_site_family(chain, operator)
        family = families.pattern_family(chain, str(operator), parameters)
        is_zero = not any(family) and families.is_one_site(operator, parameters)
        return [()] * len(chain) if is_zero else family


def momenta_for(
    chain: Chain, given: object, parameters: Parameters = None, *, shell: int | None = None
) -> Array:
    """Those of a structure factor: [momentum] on a chain, and [momentum, (qx, qy)] on a grid."""
    if given is None and isinstance(chain, Grid):
        return distinct_momenta(chain, shell)
    with located("momenta"):
        return momenta_of(chain, given, parameters)
