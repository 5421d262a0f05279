"""The matrix product operator: its numbers, what is known of it, and its form for the kernels."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np

from automps.base.arrays import Array, Indices
from automps.blocks.channels import Channels, Edges
from automps.blocks.tensor import Basis
from automps.diagrams.diagram import Closure
from automps.diagrams.reduction.checks import require_hermitian
from automps.diagrams.reduction.least import Reduced, opened
from automps.diagrams.transitions import Identities, SpinTransitions, Transitions
from automps.mps.adjoints import adjoints_at_cuts
from automps.mps.mps import bases
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.spaces.lattice import Chain


@dataclass(frozen=True, eq=False)
class MPO:
    """exp(`log_scale`) times the product of the sites' tensors. Equal sites are one object.

    When open, the first cut has one channel, of charge zero, and the last cut has one, which
    carries the charge that the operator adds. `error` is the relative error that compression made.

    Whoever makes an operator may say what it knows of it, through `knowing`. The rest is found out
    when it is first needed, and kept. `replace` starts again from nothing, so no fact goes stale.
    """

    chain: Chain
    sites: tuple[Transitions, ...]
    log_scale: float = 0.0
    closure: Closure = "open"
    error: float = 0.0

    @classmethod
    def of(cls, chain: Chain, reduced: Reduced, log_scale: float = 0.0) -> Self:
        """What the reduction gave, times exp(`log_scale`)."""
        made = cls(chain, reduced.sites, reduced.log_scale + log_scale, *reduced[2:4])
        return made.knowing(identities=reduced.identities)

    def knowing(self, *, hermitian: bool = False, identities: Identities | None = None) -> Self:
        """Take note that it is even, neutral and Hermitian, or of its identity channels."""
        facts = {"_passed": hermitian, "identities": identities}
        vars(self).update({name: fact for name, fact in facts.items() if fact})
        return self

    @property
    def is_known_hermitian(self) -> bool:
        return "_passed" in vars(self)

    def checked(self) -> "MPO":
        """The open operator, unless it is odd, carries a charge or is not Hermitian."""
        line = self.opened()
        if not self.is_known_hermitian:
            require_hermitian(line.sites, self.chain)
        self.knowing(hermitian=True)
        return line.knowing(hermitian=True)

    def opened(self) -> "MPO":
        """The same operator without a trace."""
        if self.closure == "open":
            return self
        return MPO.of(self.chain, opened(self.sites, self.chain), self.log_scale)

    @property
    def bonds(self) -> list[int]:
        """The dimensions of the N − 1 inner cuts."""
        return [len(site.target_charges) for site in self.sites[:-1]]

    @cached_property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(site.value) for site in set(self.sites))

    @cached_property
    def identities(self) -> Identities:
        onward, found = cache(_onward_identity), []
        for direction in RIGHTWARD, LEFTWARD:
            channels = [0]
            for site, space in list(zip(self.sites, self.chain.sites, strict=True))[::direction]:
                channels.append(onward(site, space.dimension, direction, channels[-1]))
            found.append(channels[::direction])
        return Identities(*found)

    @cached_property
    def heaviest_beyond(self) -> dict[int, list[Array]]:
        """By direction, cut and channel: the heaviest walk from there to that end."""
        found = {}
        for direction in RIGHTWARD, LEFTWARD:
            walks = [np.ones(1)]
            for site in self.sites[::-direction]:
                near, far = (site.source, site.target)[::direction]
                sizes = np.full(
                    len((site.source_charges, site.target_charges)[direction < 0]), 1e-150
                )
                np.maximum.at(sizes, near, abs(site.value) * walks[-1][far])
                walks.append(sizes)
            found[direction] = walks[::-direction]
        return found

    def for_many_sweeps(self) -> "MPO":
        """The same operator, with the channels paired that are each other's adjoints."""
        paired = replace(self).knowing(identities=self.identities)
        if self.chain._symmetry.is_abelian:
            paired._forms.adjoints = cache(partial(adjoints_at_cuts, self.chain, self.sites))
        return paired

    def channels(self, cut: int, direction: int) -> Channels:
        """The channels of a cut, for an environment that grows in this direction."""
        forms, (started, finished) = self._forms, self.identities
        behind, ahead = (started[cut], finished[cut])[::direction]
        adjoints = forms.adjoints(direction)[cut] if forms.adjoints else ()
        return forms.channels(self.sites[max(cut - 1, 0)], cut > 0, behind, ahead, *adjoints)

    def edges(self, site: int, direction: int) -> Edges:
        forms = self._forms
        if (site, direction) not in forms.by_site:
            near, far = (self.channels(cut, direction) for cut in (site, site + 1)[::direction])
            basis = forms.bases[site] if direction == RIGHTWARD else forms.bases[site].mirrored()
            forms.by_site[site, direction] = forms.edges(self.sites[site], basis, near, far)
        return forms.by_site[site, direction]

    def passing_over(self, site: int, direction: int) -> Indices:
        """The channels by which terms enter a site and go on beyond it, in this direction."""
        ends = tuple(
            (started, finished)
            for started, finished in zip(
                *(part[site : site + 2] for part in self.identities), strict=True
            )
        )
        return self._forms.passing(self.sites[site], ends, direction)

    @cached_property
    def _forms(self) -> "_KernelForms":
        return _KernelForms(self.chain)

    def __reduce__(self) -> tuple[Any, ...]:
        return MPO, tuple(getattr(self, field.name) for field in fields(self))


class _KernelForms:
    """Sites with equal neighbourhoods share their channels and edges."""

    def __init__(self, chain: Chain) -> None:
        def channels(site: Transitions, after: bool, *known: Any) -> Channels:
            charges = site.target_charges if after else site.source_charges
            return Channels(charges, chain._symmetry, *known)

        self.bases, self.channels, self.edges = bases(chain), cache(channels), cache(edges_of)
        self.passing = cache(_passing)
        self.by_site: dict[tuple[int, int], Edges] = {}
        self.adjoints: Callable[[int], list[Any]] | None = None


def edges_of(site: Transitions, basis: Basis, near: Channels, far: Channels) -> Edges:
    """For a walk in the direction of `basis`."""
    source, target = (site.source, site.target)[:: basis.direction]
    rank = site.rank if isinstance(site, SpinTransitions) else None
    return Edges(near, far, basis, source, target, site.bra, site.ket, site.value, rank)


def _passing(site: Transitions, identities: tuple[tuple[int, int], ...], direction: int) -> Indices:
    long = ~np.isin(site.source, identities[0]) & ~np.isin(site.target, identities[1])
    return np.unique((site.source, site.target)[direction < 0][long])


def _onward_identity(site: Transitions, dimension: int, direction: int, channel: int) -> int:
    """The channel that is fed by nothing but the identity from `channel`."""
    source, target = (site.source, site.target)[::direction]
    unit = (source == channel) & (site.bra == site.ket) & (site.value == 1)
    unit &= site.rank == 0 if isinstance(site, SpinTransitions) else True
    all_edges = np.bincount(target)
    unit_edges = np.bincount(target[unit], minlength=len(all_edges))
    exact = np.flatnonzero((unit_edges == dimension) & (all_edges == dimension))
    return int(exact[0]) if len(exact) else -1


def diagonal_product(chain: Chain, diagonals: Iterable[tuple[float, ...]]) -> MPO:
    """The product of one diagonal matrix on each site."""
    neutral = np.array([chain._symmetry.neutral], np.int64)

    @cache
    def site(diagonal: tuple[float, ...]) -> Transitions:
        zeros, states = np.zeros(len(diagonal), np.int64), np.arange(len(diagonal))
        return Transitions(zeros, zeros, states, states, np.array(diagonal), neutral, neutral)

    return MPO(chain, tuple(map(site, diagonals)))


def identity(chain: Chain, site_bases: list[Basis] | None = None) -> MPO:
    """On the chain's own bases, or on others, such as those of an operator written as a state."""
    site_bases, everywhere = site_bases or bases(chain), [0] * (len(chain) + 1)
    ones = diagonal_product(chain, ((1.0,) * len(basis.states) for basis in site_bases))
    ones._forms.bases = site_bases
    return ones.knowing(identities=Identities(everywhere, everywhere))


def fermion_parity(chain: Chain) -> MPO:
    signs = {site: tuple(1.0 - 2 * site.parity) for site in set(chain.sites)}
    return diagonal_product(chain, map(signs.__getitem__, chain.sites))
