"""A uniform MPO as the kernels need it, in units where its largest term is about 1."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Edges
from automps.diagrams.transitions import Identities, SpinTransitions, Transitions
from automps.mps.mpo import MPO, edges_of
from automps.mps.tensors import RIGHTWARD
from automps.mps.uniform_charges import conserving, kept_columns
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import matrix_basis
from automps.spaces.lattice import Chain


class CellOperator:
    """The tensors of one period are `unit` times those of `cell`.

    The inner channels are all but the first and the last. Each is scaled so that its heaviest walks
    from the start and to the end weigh alike, so one tolerance serves them all.
    """

    def __init__(self, operator: UniformMPO, chain: Chain | None = None) -> None:
        """`chain` is that of a state, which may conserve fewer of the charges."""
        self.chain, self.period, sites = operator.chain, len(operator.sites), operator.sites
        if chain is not None and len(chain.conserved) < len(self.chain.conserved):
            columns = kept_columns(self.chain, chain.conserved)
            self.chain = conserving(self.chain, chain.conserved)
            sites = tuple(
                replace(
                    site,
                    source_charges=site.source_charges[:, columns],
                    target_charges=site.target_charges[:, columns],
                )
                for site in sites
            )
        behind, ahead = _heaviest_walks(sites, 1), _heaviest_walks(sites, -1)
        heaviest = max(cut[-1] for cut in behind)
        overall = round(heaviest) if math.isfinite(heaviest) else 0
        exponents = []
        for before, after in zip(behind, ahead, strict=True):
            with np.errstate(invalid="ignore"):
                inner = np.nan_to_num((after - before - overall) / 2, posinf=0, neginf=0)[1:-1]
            exponents.append(np.array([0, *inner.round(), -overall]))
        scaled = tuple(
            replace(site, value=site.value * np.exp2(after[site.target] - before[site.source]))
            for site, before, after in zip(sites, exponents, _rolled(exponents), strict=True)
        )
        last = [len(cut) - 1 for cut in (*behind, behind[0])]
        self.unit, self.channels = math.ldexp(1, overall), max(last) + 1
        self.cell = MPO(self.chain, scaled).knowing(identities=Identities([0] * len(last), last))
        self.bond_edges, self.identity_loops = cache(self._bond_edges), cache(self._identity_loops)

    def edges(self, length: int, direction: int) -> list[Edges]:
        """For a cell of this many sites, in the order of a walk in this direction."""
        period = [self.cell.edges(site, direction) for site in range(self.period)]
        return period[::direction] * (length // self.period)

    def _bond_edges(self, direction: int) -> Edges:
        """For a matrix on the cut between two cells."""
        near, far = self.cell.channels(0, direction), self.cell.channels(0, -direction)
        channels, zeros = np.arange(len(near.charges)), np.zeros(len(near.charges), np.int64)
        through = Transitions(channels, channels, zeros, zeros, 1.0 + zeros, *[near.charges] * 2)
        return edges_of(through, matrix_basis(self.chain._symmetry, direction), near, far)

    @cached_property
    def reach(self) -> float:
        """The most cuts that a term crosses. Infinite if an inner channel has a loop."""
        sites = self.cell.sites
        ages: Array = np.ones(len(sites[0].source_charges))
        for _ in range(self.channels + 1):
            before, oldest = ages, 0.0
            for site in sites:
                ages[0] = 0
                onward, inner = np.zeros(len(site.target_charges)), _inner_targets(site)
                np.maximum.at(onward, site.target[inner], ages[site.source[inner]] + 1)
                ages, oldest = onward, max(oldest, onward.max())
            if np.array_equal(ages, before):
                return oldest
        return math.inf

    @cached_property
    def mean(self) -> float:
        """The energy of a site at infinite temperature."""
        matrix = np.linalg.multi_dot([*self._traces, np.eye(len(self._traces[0]))])
        loops = np.eye(len(matrix) - 2) - matrix[1:-1, 1:-1]
        longer = matrix[0, 1:-1] @ np.linalg.solve(loops, matrix[1:-1, -1])
        return float((matrix[0, -1] + longer).real) / self.period

    @cached_property
    def _traces(self) -> list[Array]:
        """Each site's tensor, traced over its basis and divided by the dimension."""
        traces = []
        for site, table in zip(self.cell.sites, self.chain.charges, strict=True):
            members: Array = np.ones(len(table))
            diagonal = site.bra == site.ket
            if isinstance(site, SpinTransitions):
                members, diagonal = table[:, -1] + 1.0, diagonal & (site.rank == 0)
            trace = np.zeros((len(site.source_charges), len(site.target_charges)), site.value.dtype)
            terms = site.value * diagonal * members[site.bra] / members.sum()
            np.add.at(trace, (site.source, site.target), terms)
            traces.append(trace)
        return traces

    def _identity_loops(self, length: int, direction: int) -> tuple[Array, Array]:
        """The inner channels of the first cut that can hold the unit matrix, and what the
        operator's trace makes of it across a cell: [channel before, channel after]."""
        (neutral,) = np.nonzero(~self.cell.sites[0].source_charges[1:-1].any(axis=1))
        period = np.linalg.multi_dot([*self._traces, np.eye(len(self._traces[0]))])
        cell = np.linalg.matrix_power(
            period[np.ix_(neutral + 1, neutral + 1)], length // self.period
        )
        return neutral + 1, cell if direction == RIGHTWARD else cell.T


def _inner_targets(site: Transitions) -> Array:
    return (site.target > 0) & (site.target < len(site.target_charges) - 1)


def _rolled(items: list[Array]) -> list[Array]:
    return items[1:] + items[:1]


def _heaviest_walks(sites: Sequence[Transitions], direction: int) -> list[Array]:
    """For each cut and channel, log₂ of the heaviest walk from the start, or back from the end."""
    walks = [np.full(len(site.source_charges), -np.inf) for site in sites]
    for cut in walks:
        cut[min(direction, 0)] = 0
    with np.errstate(divide="ignore"):
        weights = [np.log2(abs(site.value)) for site in sites]
    for _ in range(len(walks[0]) + 1):
        before = [cut.copy() for cut in walks]
        for at in range(len(sites))[::direction]:
            near, far = (sites[at].source, sites[at].target)[::direction]
            here, there = (walks[at], walks[(at + 1) % len(sites)])[::direction]
            np.maximum.at(there, far, here[near] + weights[at])
        if all(map(np.array_equal, before, walks)):
            break
    return walks
