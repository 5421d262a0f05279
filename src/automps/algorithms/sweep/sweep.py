"""The sweep. At each site: widen the bond ahead, solve for one tensor, truncate, and move on."""

from collections.abc import Iterator
from functools import partial

from automps.blocks.contract import Effective, extend
from automps.blocks.factor import split
from automps.blocks.expansion import probes, widened
from automps.mps.canonical import move_center
from automps.chain.directed import LEFTWARD, RIGHTWARD
from automps.algorithms.dmrg.escapes.bridge import cross_bridge, needs_bridge
from automps.algorithms.sweep.parameters import Effort, Tally
from automps.algorithms.dmrg.escapes.noise import challenged, stir
from automps.algorithms.sweep.center import Workspace, normalized


def sweep(work: Workspace, effort: Effort) -> Iterator[Tally]:
    """One pass to the other end. At each yield the state is normalized, and within its bond."""
    work.use_precision(effort.single)
    work.direction = RIGHTWARD if work.site == 0 else LEFTWARD
    truncate = partial(split, keep=effort.bond, cutoff=effort.cutoff)
    tally, last, weight = Tally(), len(work.state) - 1, 0.0
    for step in range(last + 1):
        bridge = effort.carrying > 0
        if effort.widening and step < last:
            bridge = needs_bridge(work.state[work.site + work.direction], effort.bridging)
            widen(work, effort)

        found, shift = work.solve(effort.products, effort.enough, effort.reduction), work.shift()
        before = found.first_value + shift
        if effort.challenge and step == last // 2:
            found = challenged(work, found)
        if step == 0:
            tally.energy = tally.first_energy = before
        tally.lost += before - tally.energy
        tally.energy = found.value + shift
        tally.gained += before - tally.energy

        if step == last:
            work.state[work.site] = found.tensor.with_data(normalized(found.tensor.data))
            tally.complete = True
        else:
            work.state[work.site] = found.tensor
            if effort.noise:
                stir(work, effort.noise)
            if bridge:
                parts = cross_bridge(work, effort, effort.carrying or effort.noise or 10 * weight)
                tally.bridged = True
            else:
                parts = move_center(work.state, work.site, work.direction, truncate)
            work.site += work.direction
            weight = weight if bridge else parts.discarded
            tally.discarded = max(tally.discarded, parts.discarded)
            tally.total_discarded += parts.discarded
            tally.bond = max(tally.bond, parts.isometry.near.dimension)
            tally.capped |= parts.capped
        yield tally


def widen(work: Workspace, effort: Effort) -> None:
    """Give the bond ahead the directions in which the two-site residual is largest.

    ╭─ probes ── k     s     r ─╮
    L ─── W ────────── W ────── R      The rows k sketch those directions.
    ╰─ center ────── ahead ─────╯
    """
    site, direction, state, cache = work.site, work.direction, work.state, work.environments
    onward = site + direction
    center, ahead = state.facing(site, direction), state.facing(onward, direction)
    present = min(center.far.dimension, effort.bond)
    wanted = round(min(effort.bond, 2 * present) * (1 + effort.widening))
    seed = int(work.rng.integers(1 << 62))
    random = probes(center, ahead, wanted - present, seed)
    if random.far.count:
        edges = work.operator.edges
        near = extend(cache.behind(site, direction), edges(site, direction), center, random)
        far = cache.behind(onward, -direction)
        sketch = Effective(near, edges(onward, direction), ahead, far).applied()
        state[site], state[onward] = widened(center, ahead, sketch, seed)
