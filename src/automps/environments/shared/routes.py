"""What travels when an environment passes from the ranks that made it to those that need it."""

from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Channels, Environment
from automps.blocks.ranks.messages import Messages
from automps.blocks.ranks.spans import carry, spans, zeros_like
from automps.environments.shared.division import Side


class Leg(NamedTuple):
    """For each rank that it concerns: which of this rank's channels go there, or come from it."""

    outgoing: list[tuple[int, Array]]
    incoming: list[tuple[int, Array]]


def journeys(have: Array, need: Array, *, summing: bool) -> tuple[Array, Array, Array]:
    """Each channel's home, and [rank, channel] what is sent to its home, and from it.

    With `summing`, the ranks that have a channel have one term each, which its home adds up.
    """
    size, count = have.shape
    ranks = np.arange(size)[:, None]
    turns = (ranks - np.arange(count)) % size / size  # so that no rank is the home of them all
    home = (have * (2 + need - turns)).argmax(axis=0)
    away = ranks != home
    complete = ~away if summing else have
    return home, have & away & summing, need & ~complete & have.any(axis=0)


class Route:
    """One rank's part in taking an environment from one side's ranks to another's."""

    def __init__(self, source: Side, target: Side, rank: int, *, summing: bool) -> None:
        home, to_home, from_home = journeys(source.needs, target.needs, summing=summing)
        old, new, peers = source.held(rank), target.held(rank), range(len(to_home))

        def chosen(rows: Array, held: Array) -> list[tuple[int, Array]]:
            return [(peer, rows[peer, held]) for peer in peers if rows[peer].any()]

        homes = home == np.array(peers)[:, None]
        self.adding = Leg(chosen(homes & to_home[rank], old), chosen(to_home & homes[rank], old))
        self.handing = Leg(
            chosen(from_home & homes[rank], old), chosen(homes & from_home[rank], new)
        )
        staying = source.needs[rank] & target.needs[rank] & ~from_home[rank]
        self.staying = staying[old], staying[new]

    def take(self, messages: Messages, env: Environment, channels: Channels) -> Environment:
        """The environment on the target's `channels`. Terms are added into `env` itself."""
        arrived = zeros_like(env, channels)
        _travel(messages, self.adding, env, env, adding=True)
        _travel(messages, self.handing, env, arrived, adding=False)
        old, new = self.staying
        carry(env.data, spans(env, old)[0], arrived.data, spans(arrived, new)[0], False)
        return arrived


def _travel(
    messages: Messages, leg: Leg, source: Environment, target: Environment, *, adding: bool
) -> None:
    outgoing, incoming, places = [], [], []
    for peer, chosen in leg.outgoing:
        read, size = spans(source, chosen)
        outgoing.append((peer, numbers := np.empty(size, source.data.dtype)))
        carry(source.data, read, numbers, None, False)
    for peer, chosen in leg.incoming:
        written, size = spans(target, chosen)
        incoming.append((peer, np.empty(size, source.data.dtype)))
        places.append(written)
    messages.exchange(outgoing, incoming)
    for (_, numbers), written in zip(incoming, places, strict=True):
        carry(numbers, None, target.data, written, adding)
