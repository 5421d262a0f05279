"""The measurements of a state that concern pairs of sites, bonds and regions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from automps.api import arguments, regions
from automps.api.correlator import Correlator, momenta_for
from automps.api.families import bond_family
from automps.api.regions import Sites, region_of
from automps.base.arrays import Array
from automps.base.progress import showing
from automps.measurements import correlations, density, observables
from automps.measurements.central_charge import CentralCharge, central_charge, sections
from automps.measurements.probe import Probe
from automps.measurements.regions import region_weights
from automps.measurements.spectra import spectra_by_sector
from automps.mps import mps
from automps.spaces.lattice import Chain
from automps.spaces.sectors import shown_sector
from automps.symmetry.symmetry import Sector


class Measuring(ABC):
    """The part of `MPS` that holds them. Sites are in the lattice's numbering."""

    if TYPE_CHECKING:

        @property
        def chain(self) -> Chain: ...
        @property
        def _unit(self) -> mps.MPS: ...
        @property
        def _held_unit(self) -> mps.MPS: ...
        @property
        def _spectra(self) -> list[Array]: ...

    def correlations(
        self,
        first: str | ArrayLike,
        second: str | ArrayLike | None = None,
        *,
        sites: Sites | None = None,
        connected: bool = False,
        shell: int | None = None,
        progress: bool = False,
    ) -> Array:
        """The two-point function ⟨first_i second_j⟩, with fermion signs.

        Parameters
        ----------
        first, second
            One-site matrices, or patterns of any finite extent that start at i and at j. Without
            `second`, a one-site operator stands on both, and a two-letter pattern such as
            `"Sx Sx + Sy Sy"` has its first letters on i and its second on j.
        sites
            The sites that i and j run over. By default all.
        connected
            Subtract ⟨first_i⟩⟨second_j⟩.
        shell
            Let i and j run over the bonds `chain.neighbours(shell)`, with a two-letter pattern on
            each. With `sites`, over those that have both ends there.
        progress
            Show a bar.

        Returns
        -------
        ndarray
            The matrix [i, j].

        Examples
        --------
        >>> singlet = am.MPS.from_dense(am.Chain("spin-1/2", 2), [0, 1, -1, 0])
        >>> singlet.correlations("Sz")
        array([[ 0.25, -0.25],
               [-0.25,  0.25]])
        >>> singlet.correlations("Sx Sx + Sy Sy + Sz Sz")
        array([[ 0.75, -0.75],
               [-0.75,  0.75]])
        """
        asked = Correlator(self.chain, first, second, sites=sites, shell=shell)
        with showing(progress):
            return asked.of(self._probe(), connected=connected)

    def bond_values(self, operators: str, shell: int = 1) -> Array:
        """The expectation value on each of the bonds `chain.neighbours(shell)`.

        Parameters
        ----------
        operators
            A two-letter pattern, as in `pairs`.
        shell
            1 for nearest neighbours, 2 for the next, and so on.

        Examples
        --------
        >>> am.MPS.product(am.Chain("qubit", 3, periodic=True), "001").bond_values("Z Z")
        array([ 1., -1., -1.])
        """
        return observables.profile(self._probe(), bond_family(self.chain, operators, shell))

    def structure_factor(
        self,
        first: str | ArrayLike,
        second: str | ArrayLike | None = None,
        *,
        momenta: Any = None,
        sites: Sites | None = None,
        connected: bool = False,
        shell: int | None = None,
        progress: bool = False,
    ) -> tuple[Array, Array]:
        """S(q) = Σ exp(iq·(r_j − r_i)) ⟨first_i second_j⟩ / N, over the N sites that have them.

        Parameters
        ----------
        first, second, sites, connected, shell, progress
            As in `correlations`. A bond lies at its middle.
        momenta
            Numbers on a chain, and pairs [qx, qy] on a grid. By default `chain.momenta`, and with a
            basis or a `shell` their copies in the further zones where S(q) differs.

        Returns
        -------
        momenta : ndarray
            [momentum], or on a grid [momentum, (qx, qy)].
        values : ndarray
            S(q) at each.

        Examples
        --------
        >>> neel = am.MPS.product(am.Chain("qubit", 4), "01")
        >>> neel.structure_factor("Z", momenta=[0, np.pi])[1].round(6)
        array([0., 4.])
        """
        asked = Correlator(self.chain, first, second, sites=sites, shell=shell)
        momenta = momenta_for(self.chain, momenta, shell=shell)
        with showing(progress):
            matrix = asked.of(self._probe(), connected=connected)
        return momenta, asked.transformed(matrix, momenta)

    def one_particle_density(self, *, spin: bool = False) -> Array:
        """The one-particle density matrix ⟨c†_p c_q⟩.

        A molecule's orbitals are in the order of its integrals, even if the sites are not.

        Parameters
        ----------
        spin
            Keep the two spins apart.

        Returns
        -------
        ndarray
            [p, q] summed over spin or, with `spin`, [up or down, p, q].
        """
        matrices = correlations.one_particle_density(self._probe())
        return matrices if spin else matrices.sum(axis=0)

    def density_matrix(self, sites: Sites) -> Array:
        """The reduced density matrix of a few sites, which need not be neighbours.

        Parameters
        ----------
        sites
            In any order. The basis is that of a chain of these sites alone, in this order, with
            that chain's fermion signs.

        Examples
        --------
        >>> ghz = am.pattern("|0>* + |1>*").mps(am.Chain("qubit", 5))
        >>> ghz.density_matrix([0, 3]).diagonal()
        array([0.5, 0. , 0. , 0.5])
        """
        return density.density_matrix(self._probe(), self._places_of(sites))

    def region_entropy(self, sites: Sites, *, order: float = 1) -> float:
        """The entanglement entropy of some sites with all the others, in nats.

        Parameters
        ----------
        sites
            A segment of any length, such as `range(10, 30)`, or any other region.
        order
            1 for von Neumann's entropy, and any other for Rényi's.

        Examples
        --------
        >>> pairs = am.pattern("(|0> |0> + |1> |1>)*").mps(am.Chain("qubit", 8))
        >>> round(pairs.region_entropy(range(1, 5)) / float(np.log(2)), 6)
        2.0
        """
        order = regions.entropy_order(order)
        return observables.entropy(self._region_weights(self._places_of(sites)), order)

    def site_entropy(self) -> Array:
        """Von Neumann's entropy of each site alone. A molecule's are by orbital.

        Examples
        --------
        >>> am.pattern("|0>* + |1>*").mps(am.Chain("qubit", 3)).site_entropy() / np.log(2)
        array([1., 1., 1.])
        """
        return density.site_entropies(self._probe(), self._places_of(None, by_orbital=True))

    def mutual_information(self, sites: Sites | None = None, *, progress: bool = False) -> Array:
        """The matrix S(i) + S(j) − S(i, j), in nats, with 0 on its diagonal.

        Parameters
        ----------
        sites
            Those that i and j run over, by default all. For a molecule they count orbitals.
        progress
            Show a bar.

        Examples
        --------
        >>> bell = am.pattern("|0>* + |1>*").mps(am.Chain("qubit", 2))
        >>> bell.mutual_information() / np.log(2)
        array([[0., 2.],
               [2., 0.]])
        """
        places = self._places_of(sites, by_orbital=True)
        with showing(progress):
            return density.mutual_information(self._probe(), places)

    def spectrum_by_charge(self, cut: int) -> dict[tuple[float, ...], Array]:
        """For each value of the charges left of a cut, the squared Schmidt values, descending.

        Each key lists the charges in the order of `sector`. For a `Multiplet` it ends with the spin
        S, and each weight is that of a whole multiplet.

        Parameters
        ----------
        cut
            The number of sites to its left, along the MPS.

        Examples
        --------
        >>> state = am.MPS.from_dense(am.Chain("spin-1/2", 2, conserve="Sz"), [0, 0.8, 0.6, 0])
        >>> state.spectrum_by_charge(1)
        {(-0.5,): array([0.36]), (0.5,): array([0.64])}
        """
        chain, spectrum = self._held_unit.chain, self._spectrum_at(cut)
        return {
            tuple(shown_sector(chain, np.array(sector, np.int64)).values()): weights.copy()
            for sector, weights in spectrum.items()
        }

    def central_charge(self) -> CentralCharge:
        """The central charge of a critical state, from a fit of the entropy at its cuts.

        The fit allows for the oscillation that an open end causes.

        Returns
        -------
        value, error : float
            The error is that of the fit. It does not know what the cap on the bond has cost.

        Examples
        --------
        >>> state = am.dmrg(am.local("-Z Z - X").mpo(am.Chain("qubit", 24)), bond=16).state
        >>> round(state.central_charge().value, 1)
        0.5
        """
        across = sections(self.chain)
        return central_charge(np.array([observables.entropy(w, 1) for w in self._spectra]), across)

    @abstractmethod
    def _probe(self) -> Probe: ...

    @cached_property
    def _spectra_by_sector(self) -> list[dict[Sector, Array]]:
        return spectra_by_sector(self._held_unit)

    def _spectrum_at(self, cut: int) -> dict[Sector, Array]:
        place = arguments.whole_number(cut, "cut", 1, len(self.chain) - 1) - 1
        return self._spectra_by_sector[place]

    def _places_of(self, sites: Sites | None, *, by_orbital: bool = False) -> list[int]:
        chain, numbers = self.chain, region_of(self.chain, sites)
        places = np.argsort(chain.orbitals) if by_orbital and chain.orbitals else chain._places
        return list(map(int, places[numbers]))

    def _region_weights(self, places: list[int]) -> Array:
        probe = self._probe()
        # Where fermion parities are mixed, the signs tell a region from the rest.
        region = set(places) if 1 in probe.parities else regions.smaller_side(self.chain, places)
        if not region:
            return np.ones(1)
        by_matrix, by_pass = regions.entropy_bytes(self.chain, probe.state.bonds, region)
        if by_pass < by_matrix:
            _, least = regions.entropy_bytes(self.chain, probe.state.bonds, region, ends=1)
            return region_weights(self._unit, region, least)
        return density.weights_of(density.density_matrix(probe, sorted(region)))
