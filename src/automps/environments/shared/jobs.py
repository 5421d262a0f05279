"""What every rank does for a shared cache. Only rank 0's results are complete."""

from collections.abc import Callable
from typing import Any

import numpy as np

from automps.base.arrays import Array
from automps.blocks.channels import Environment
from automps.blocks.contract import extend
from automps.blocks.ranks.spans import carry, shifted, spans, tensor_around
from automps.blocks.ranks.team import Held, Team
from automps.blocks.tensor import Bond, Tensor
from automps.environments.cache import Stack, in_range
from automps.environments.effective import Effective
from automps.environments.shared.dealing import fitted
from automps.environments.shared.division import Division, Side
from automps.environments.shared.routes import Route
from automps.environments.spill import Budget, Latest
from automps.mps.tensors import LEFTWARD, RIGHTWARD

Sent = tuple[Bond, Array, bool]
"""A tensor, less what the ranks know: its far bond, its numbers, and whether it is an isometry."""


class Layout:
    """An operator's divisions, and this rank's routes between them."""

    def __init__(self, team: Team, divisions: list[Division]) -> None:
        self.divisions, self._rank = divisions, team.rank
        self.fitted_bond = 0  # on rank 0
        self.spans: dict[object, Held] = {}  # on rank 0: divisions of bonds and of pairs of sites
        self._routes: dict[tuple[Side, Side, bool], Route] = {}

    def redivide(self, divisions: list[Division]) -> None:
        self.divisions, self.spans, self._routes = divisions, {}, {}

    def route(self, source: Side, target: Side, *, summing: bool) -> Route:
        if (key := (source, target, summing)) not in self._routes:
            self._routes[key] = Route(source, target, self._rank, summing=summing)
        return self._routes[key]


class Share:
    """One rank's stacks. An environment has the channels that the rank needs at the next site.

    If that site has been divided anew since, the environment is moved as it is read.
    """

    def __init__(
        self, team: Team, layout: Layout, budget: Budget | None, ends: Any, dtype: str
    ) -> None:
        self.team, self.layout = team, layout
        self.sides: dict[tuple[int, int], Side] = {}  # by direction and depth
        new_stack: Callable[[], Stack] = budget.new_stack if budget else Latest
        self.stacks = {RIGHTWARD: new_stack(), LEFTWARD: new_stack()}
        for direction, (bra, ket) in zip(self.stacks, ends, strict=True):
            side = self.divisions[::direction][0].near(direction)
            channels = side.channels(team.rank, direction)
            self.append(Environment.boundary(bra, channels, ket, dtype), direction)

    @property
    def divisions(self) -> list[Division]:
        return self.layout.divisions

    def append(self, env: Environment, direction: int) -> None:
        depth = len(self.stacks[direction])
        site = depth if direction == RIGHTWARD else -1 - depth
        self.sides[direction, depth] = self.divisions[site].near(direction)
        self.stacks[direction].append(env)

    def behind(self, site: int, direction: int, side: Side | None = None) -> Environment:
        """On the ranks that need it at this site, or on those of `side`."""
        depth = site if direction == RIGHTWARD else len(self.divisions) - 1 - site
        env, own = self.stacks[direction][depth], self.sides[direction, depth]
        if (side := side or self.divisions[site].near(direction)) is own:
            return env
        route = self.layout.route(own, side, summing=False)
        return route.take(self.team, env, side.channels(self.team.rank, direction))

    def tensor(self, site: int, direction: int, near: Bond, sent: Sent) -> Tensor:
        return tensor_around(near, self.divisions[site].basis(direction), *sent)

    def extended(
        self, site: int, direction: int, ket: Sent, bra: Sent | None, shifting: bool
    ) -> Environment:
        """Across a site, and on to the ranks that need it at the next. No `bra` means the ket."""
        team, near = self.team, self.behind(site, direction)
        here, onward = self.divisions[site], self.divisions[site + direction].near(direction)
        lower = self.tensor(site, direction, near.ket, ket)
        upper = self.tensor(site, direction, near.bra, bra) if bra else lower
        terms = extend(near, here.edges(team.rank, direction), lower, upper, shifting)
        route = self.layout.route(here.far(direction), onward, summing=True)
        return route.take(team, terms, onward.channels(team.rank, direction))


def new_budget(_: Team, size: float) -> Budget:
    return Budget(size)


def refit(team: Team, layout: Layout, bonds: list[Bond]) -> None:
    """Divide the sites anew, for a state with these bonds. One rank decides for each site."""
    old = layout.divisions
    own = range(team.rank, len(old), team.size)
    chosen: dict[int, Array] = {}
    for part in team.in_turn({site: fitted(old[site], bonds[site : site + 2]) for site in own}):
        chosen |= part
    layout.redivide([division.with_ranks(chosen[site]) for site, division in enumerate(old)])


def shorten(_: Team, share: Share, lengths: dict[int, int]) -> None:
    for direction, length in lengths.items():
        del share.stacks[direction][length:]


def lengthen(
    team: Team, share: Share, site: int, direction: int, ket: Sent, bra: Sent | None, shifting: bool
) -> None:
    """Each rank takes a shift out of its term of the energy, and rank 0 keeps their sum."""
    longer = share.extended(site, direction, ket, bra, shifting)
    if shifting:
        total = team.add_up(np.array([longer.shift]))[0]
        longer = shifted(longer, 0 if team.rank else total)
    else:
        largest = team.from_each(np.abs(longer.data).max(initial=0)).max()
        longer = in_range(longer, largest)
    share.append(longer, direction)


def plan(
    team: Team, share: Share, division: Division | None, first: int, last: int, direction: int
) -> tuple[Effective, float]:
    """This rank's term of the operator on the sites `first` to `last`, and all the terms' flops."""
    division = division or share.divisions[first]
    near = share.behind(first, direction, division.near(direction))
    far = share.behind(last, -direction, division.far(direction))
    layout = Tensor(near.ket, division.basis(direction), far.ket)
    term = Effective(near, division.edges(team.rank, direction), layout, far)
    return term, team.add_up(np.array([term.flops]))[0]


def multiply(team: Team, planned: tuple[Effective, float], vector: Array) -> Array:
    return team.add_up(planned[0].times(vector))


def diagonal(team: Team, planned: tuple[Effective, float]) -> Array:
    return team.add_up(planned[0].own_diagonal())


def sketch(
    team: Team, share: Share, site: int, direction: int, ket: Sent, bra: Sent, ahead: Sent
) -> Tensor:
    near = share.extended(site, direction, ket, bra, shifting=False)
    return _applied(team, share, near, site + direction, direction, ahead)


def close_by(
    team: Team,
    share: Share,
    site: int,
    direction: int,
    bonds: tuple[Bond, Bond],
    ket: Sent,
    whole: Environment | None = None,
) -> Tensor:
    """Rank 0 deals out the `whole` near environment."""
    side = share.divisions[site].near(direction)
    near = Environment.boundary(
        bonds[0], side.channels(team.rank, direction), bonds[1], ket[1].dtype
    )
    if whole is None:
        team.exchange((), [(0, numbers := np.empty_like(near.data))])
    else:
        for rank in reversed(range(team.size)):
            read, size = spans(whole, side.held(rank))
            carry(whole.data, read, numbers := np.empty(size, whole.data.dtype), None, False)
            team.exchange([(rank, numbers)] if rank else (), ())
    return _applied(team, share, near.holding(numbers), site, direction, ket)


def _applied(
    team: Team, share: Share, near: Environment, site: int, direction: int, ket: Sent
) -> Tensor:
    edges, far = share.divisions[site].edges(team.rank, direction), share.behind(site, -direction)
    term = Effective(near, edges, share.tensor(site, direction, near.ket, ket), far).applied()
    return tensor_around(term.near, term.basis, term.far, team.add_up(term.data), False)
