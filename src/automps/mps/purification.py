"""A mixed state as a pure one of sites and ancillas (Verstraete et al., cond-mat/0406426).

Basis state s × d + a has the site in s and its ancilla in a. At infinite temperature each ancilla
records the step that its site adds to the charges:

    a charge that is summed over   the ancilla takes it back, so the difference is conserved
    a charge with a value          both totals are conserved (Barthel, Phys. Rev. B 94, 115157)
    S, summed over                 each site forms a singlet with its ancilla
    S with a value                 the ancilla holds the step in the spin of the sites so far,
                                   and those steps name each multiplet once
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.blocks.tensor import Bond, Tensor
from automps.diagrams.transitions import Transitions
from automps.mps.canonical import canonical
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import multiplet_chain, raising, site_multiplets
from automps.spaces.site import MAX_DIMENSION, Site
from automps.symmetry.charges import Charge
from automps.symmetry.symmetry import Symmetry

_LOG_NEGLIGIBLE = math.log(1e-30)  # the probability of a sector that no truncation would keep


class _Steps(NamedTuple):
    """The outcomes that one site takes at infinite temperature, and what each adds to a sector."""

    outcomes: Indices
    charges: Indices
    spins: Indices
    amplitudes: Array


class Purification:
    """`values` holds the total of each charge that has one, by its column in `physical.charges`.

    `chain` has a charge for each of those, which the ancillas carry, and then the physical ones.
    """

    def __init__(self, physical: Chain, values: Mapping[int, int]) -> None:
        if (size := physical._largest_dimension) ** 2 > MAX_DIMENSION:
            raise AutompsError(
                f"a site has {size} states, and a thermal state takes sites of at most "
                f"{math.isqrt(MAX_DIMENSION)}."
            )
        self.physical, self.fixed = physical, sorted(values)
        count = len(physical.conserved)
        self._summed = np.array([column not in values for column in range(count)], bool)
        self._has_spin_value = physical.has_total_spin and count - 1 in values
        self.total = [values[c] for c in self.fixed] + [values.get(c, 0) for c in range(count)]
        made = cache(self._site)
        names = [f"q{column}" for column in range(len(self.total))]
        names[-1:] = ["S"] if physical.has_total_spin else names[-1:]
        sites = list(map(made, physical._first_alike.tolist()))
        self.chain = Chain(sites, len(sites), conserve=names)

    def lifted(self, operator: MPO) -> MPO:
        """The same open operator, with the identity on the ancillas."""

        def padded(charges: Indices) -> Indices:
            return np.pad(charges, [(0, 0), (len(self.fixed), 0)])

        @cache
        def site(own: Transitions, size: int) -> Transitions:
            columns = own.source, own.target, own.bra * size, own.ket * size, own.value
            source, target, bra, ket, value = (np.repeat(column, size) for column in columns)
            ancilla = np.tile(np.arange(size), len(own.value))
            cuts = padded(own.source_charges), padded(own.target_charges)
            return Transitions(source, target, bra + ancilla, ket + ancilla, value, *cuts)

        sizes = [space.dimension for space in self.physical.sites]
        made = replace(operator, chain=self.chain, sites=tuple(map(site, operator.sites, sizes)))
        return made.knowing(hermitian=operator.is_known_hermitian, identities=operator.identities)

    def hottest(self) -> MPS:
        """The state at infinite temperature, whose squared norm is the number of states."""
        chain = multiplet_chain(self.chain) if self.chain.has_total_spin else self.chain
        symmetry, site_bases = chain._symmetry, bases(chain)
        made = cache(
            lambda place: self._steps(place, site_bases[place].owners, site_bases[place].charges)
        )
        steps = list(map(made, self.physical._first_alike.tolist()))
        cuts, links, sites = *_likely_paths(steps, symmetry, self.total), []
        bonds = [Bond(cut, np.ones(len(cut), np.int64)) for cut in cuts]
        for place, (near, step, far) in enumerate(links):
            outcomes, amplitudes = steps[place].outcomes[step], steps[place].amplitudes[step]
            legs = bonds[place], site_bases[place], bonds[place + 1]
            sites.append(Tensor.from_elements(*legs, near, outcomes, far, amplitudes))
        return canonical(MPS(chain, tuple(sites)))

    def _ancilla_charges(self, place: int) -> Indices:
        table = self.physical.charges[place]
        if not self._has_spin_value:
            return table
        multiplets = site_multiplets(self.physical)[place].charges
        return multiplet_chain(self.physical)._symmetry.branches(multiplets)[1]

    def _site(self, place: int) -> Site:
        physical, space = self.physical, self.physical.sites[place]
        size = space.dimension
        own = np.repeat(physical.charges[place], size, axis=0)
        ancilla = np.tile(self._ancilla_charges(place), (size, 1))
        table = np.column_stack([ancilla[:, self.fixed], own - ancilla * self._summed])
        moduli = [*physical.moduli[self.fixed].tolist(), *physical.moduli.tolist()]
        columns = enumerate(zip(table.T.tolist(), moduli, strict=True))
        charges = {f"q{number}": Charge(*column) for number, column in columns}
        operators = {}
        if physical.has_total_spin:
            up, unit = raising(space), np.eye(size)
            turned = np.kron(up, unit) - self._summed[-1] * np.kron(unit, up.T)
            operators = {"Sp": turned, "Sz": np.diag(table[:, -1] / 2)}
        parity = np.repeat(space.parity, size).tolist()
        return Site(space.name, size**2, operators, charges=charges, parity=parity)

    def _steps(self, place: int, owners: Indices, charges: Indices) -> _Steps:
        """Each outcome's overlap with the site's state beside its record in the ancilla."""
        record, spins = np.eye(self.physical.sites[place].dimension), 0 * owners
        amplitudes = record.ravel()
        if self.physical.has_total_spin:
            if self._has_spin_value:
                members = site_multiplets(self.physical)[place].members
                record = np.hstack([np.tile(each[:, -1:], each.shape[1]) for each in members])
            doubled = site_multiplets(self.chain)[place]
            highest = np.array([members[:, -1] for members in doubled.members])
            amplitudes, spins = (highest @ record.ravel())[owners], doubled.charges[owners, -1]
            if self._has_spin_value:
                amplitudes = amplitudes * (charges[:, len(self.fixed) - 1] == charges[:, -1])
        taken = np.flatnonzero(abs(amplitudes) > 1e-12)
        return _Steps(taken, charges[taken], spins[taken], amplitudes[taken])


def _likely_paths(
    steps: list[_Steps], symmetry: Symmetry, total: list[int]
) -> tuple[list[Indices], list[tuple[Indices, Indices, Indices]]]:
    """The sectors of each cut, and each site's links: near sector, step and far sector."""
    cuts, links, behind = [np.array([symmetry.neutral], np.int64)], [], [np.zeros(1)]
    for site in steps:
        near, step = np.divmod(np.arange(len(cuts[-1]) * len(site.spins)), len(site.spins))
        reached = symmetry.wrapped(cuts[-1][near] + site.charges[step])
        if not symmetry.is_abelian:
            fuses = reached[:, -1] >= abs(cuts[-1][near, -1] - site.spins[step])
            near, step, reached = near[fuses], step[fuses], reached[fuses]
        sectors, far = _distinct_rows(reached)
        cuts.append(sectors)
        links.append((near, step, far))
        behind.append(_log_sums(far, behind[-1][near], len(sectors)))
    ahead = np.where((cuts[-1] == total).all(axis=1), 0, -np.inf)
    if (log_count := (behind[-1] + ahead).max()) == -np.inf:
        raise AutompsError("this sector is empty: no state has these charges together.")
    kept = [np.isfinite(ahead)]
    for (near, _, far), before in zip(links[::-1], behind[-2::-1], strict=True):
        ahead = _log_sums(near, ahead[far], len(before))
        kept.insert(0, before + ahead > log_count + _LOG_NEGLIGIBLE)
    for place, (near, step, far) in enumerate(links):
        inside = kept[place][near] & kept[place + 1][far]
        rows, columns = (np.cumsum(flags) - 1 for flags in kept[place : place + 2])
        links[place] = rows[near[inside]], step[inside], columns[far[inside]]
    return [cut[flags] for cut, flags in zip(cuts, kept, strict=True)], links


def _distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """Ascending, with the number of each given row among them."""
    codes = np.zeros(len(rows), np.int64)
    for column in rows.T:
        codes = np.unique(codes * (np.ptp(column) + 1) + column, return_inverse=True)[1]
    return rows[np.unique(codes, return_index=True)[1]], codes


def _log_sums(groups: Indices, logs: Array, count: int) -> Array:
    sums = np.full(count, -np.inf)
    np.logaddexp.at(sums, groups, logs)
    return sums
