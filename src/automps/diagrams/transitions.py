"""The numbers that a reduced diagram holds: one sparse tensor for each site."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from automps.base.arrays import Array, Indices

_LARGEST_SHARED = 100_000  # elements: comparing larger sites would double the memory


@dataclass(frozen=True, eq=False)
class Transitions:
    """The non-zero elements of one site's tensor, each listed once. A state has ket = 0.

              bra
               │
    source ─ value ─ target
               │
              ket

    Fermion signs are already in the values. The charge arrays are [channel, conserved charge],
    and each element obeys: target charge = source charge + bra charge − ket charge.
    """

    source: Indices
    target: Indices
    bra: Indices
    ket: Indices
    value: Array
    source_charges: Indices
    target_charges: Indices


@dataclass(frozen=True, eq=False)
class SpinTransitions(Transitions):
    """Reduced elements, between multiplets. `rank` is twice the spin of each one's operator."""

    rank: Indices


class Identities(NamedTuple):
    """For each cut, the channel that is the identity to its left, and to its right, or −1."""

    started: list[int]
    finished: list[int]


def widths_of(sites: Sequence[Transitions]) -> tuple[int, ...]:
    """The number of channels at each of the N + 1 cuts."""
    return (len(sites[0].source_charges), *(len(site.target_charges) for site in sites))


def shared(sites: Iterable[Transitions]) -> tuple[Transitions, ...]:
    """Equal sites as one object, so that all the work on them is done once."""
    known: dict[object, Transitions] = {}

    def key(site: Transitions) -> object:
        if len(site.value) > _LARGEST_SHARED:
            return site
        return (
            len(site.source_charges),
            len(site.target_charges),
            *(a.tobytes() for a in vars(site).values()),
        )

    return tuple(known.setdefault(key(site), site) for site in sites)
