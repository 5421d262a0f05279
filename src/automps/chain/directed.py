"""An MPO as the kernels need it: its edges in both directions, with the identity channels known."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from automps.blocks.channels import Channels, Edges
from automps.mps.adjoints import adjoints_at_cuts
from automps.diagrams.transitions import Transitions
from automps.spaces.lattice import Chain

RIGHTWARD, LEFTWARD = 1, -1


class Directed:
    """The sites of an open MPO on a chain. Equal neighbourhoods share their kernel objects.

    Looking for `adjoints` among the channels pays only if the operator is used many times.
    """

    def __init__(
        self, chain: Chain, sites: Sequence[Transitions], *, adjoints: bool = False
    ) -> None:
        self.chain, self.sites = chain, sites
        self.is_complex = any(np.iscomplexobj(site.value) for site in sites)
        self.started, self.finished = identity_channels(chain, sites)
        self._adjoints = {
            direction: adjoints_at_cuts(chain, sites, direction)
            for direction in (RIGHTWARD, LEFTWARD)
            if adjoints
        }
        self._by_site: dict[tuple[int, int], Edges] = {}
        self._edges = cache(_edges)
        self._channels = cache(_channels)

    @cached_property
    def has_long_terms(self) -> bool:
        """Whether some term passes over a site, and so is no part of any two-site problem."""
        return any(
            (
                np.isin(site.source, (self.started[cut], self.finished[cut]), invert=True)
                & np.isin(site.target, (self.started[cut + 1], self.finished[cut + 1]), invert=True)
            ).any()
            for cut, site in enumerate(self.sites)
        )

    def channels(self, cut: int, direction: int) -> Channels:
        """The channels of a cut, for an environment that grows in this direction."""
        behind, ahead = (self.started[cut], self.finished[cut])[::direction]
        adjoints = self._adjoints[direction][cut] if self._adjoints else ()
        return self._channels(self.sites[max(cut - 1, 0)], cut > 0, behind, ahead, *adjoints)

    def edges(self, site: int, direction: int) -> Edges:
        if (site, direction) not in self._by_site:
            near, far = (self.channels(cut, direction) for cut in (site, site + 1)[::direction])
            dimension = self.chain.sites[site].dimension
            edges = self._edges(self.sites[site], dimension, direction, near, far)
            self._by_site[site, direction] = edges
        return self._by_site[site, direction]


def _channels(
    site: Transitions, after: bool, identity: int, finished: int, *adjoints: Any
) -> Channels:
    return Channels(
        site.target_charges if after else site.source_charges, identity, finished, *adjoints
    )


def _edges(
    site: Transitions, dimension: int, direction: int, near: Channels, far: Channels
) -> Edges:
    source, target = (site.source, site.target)[::direction]
    return Edges(near, far, dimension, source, target, site.bra, site.ket, site.value)


def identity_channels(chain: Chain, sites: Sequence[Transitions]) -> tuple[list[int], list[int]]:
    """For each cut, the channel that is the identity to its left, and to its right, or -1."""
    onward = cache(_onward_identity)
    found = []
    for direction in (RIGHTWARD, LEFTWARD):
        channels = [0]
        for site, space in list(zip(sites, chain.sites, strict=True))[::direction]:
            channels.append(onward(site, space.dimension, direction, channels[-1]))
        found.append(channels[::direction])
    return found[0], found[1]


def _onward_identity(site: Transitions, dimension: int, direction: int, channel: int) -> int:
    """The channel that is fed by nothing but the identity from `channel`."""
    source, target = (site.source, site.target)[::direction]
    unit = (source == channel) & (site.bra == site.ket) & (site.value == 1)
    all_edges = np.bincount(target)
    unit_edges = np.bincount(target[unit], minlength=len(all_edges))
    exact = np.flatnonzero((unit_edges == dimension) & (all_edges == dimension))
    return int(exact[0]) if len(exact) else -1


def identity_sites(chain: Chain) -> list[Transitions]:
    """The identity operator, of bond dimension 1."""
    neutral = np.zeros((1, len(chain.moduli)), np.int64)

    @cache
    def identity(dimension: int) -> Transitions:
        zeros, states = np.zeros(dimension, np.int64), np.arange(dimension)
        return Transitions(zeros, zeros, states, states, np.ones(dimension), neutral, neutral)

    return [identity(site.dimension) for site in chain.sites]
