"""Subspace expansion, by which a one-site method grows its bonds and finds new sectors.

A bond gains the directions in which H moves the state, found from a random sketch, with amplitude
zero. The next update finds out which of them it can use.

Ahead of the center, the sketch is of the two-site residual. That is controlled bond expansion
(Gleis, Li and von Delft, Phys. Rev. Lett. 130, 246402, 2023; McCulloch and Osborne,
arXiv:2403.00562). It is blind to a term that passes over a site, unless the bond beyond already
holds what the term leads to. So behind the center, the sketch is of those terms' first halves,
whatever follows them. That is the expansion of Hubig et al. (Phys. Rev. B 91, 155115, 2015), with
room of its own in place of a weight.
"""

import numpy as np

from automps.algorithms.sweep.center import Center
from automps.algorithms.sweep.parameters import SweepParameters
from automps.base.arrays import Indices
from automps.blocks.assembly import bond_of
from automps.blocks.channels import Environment
from automps.blocks.contract import fused
from automps.blocks.expansion import expanded, probes, whole_bond
from automps.blocks.factor import split
from automps.blocks.tensor import Tensor

_LEAST_ROOM = 12


def expand_ahead(center: Center, parameters: SweepParameters) -> None:
    """Before an update."""
    present = min(center.tensor.far.dimension, parameters.bond)
    wanted = round(min(parameters.bond, 2 * present) * (1 + parameters.expansion))
    widen_ahead(center, wanted - present)


def widen_ahead(center: Center, count: int, *, faint: bool = False) -> None:
    """Add about so many directions to the bond ahead. With `faint`, however weak they are.

    ╭─ probes ── k     s     r ─╮
    L ─── W ────────── W ────── R      The rows k are the sketch.
    ╰─ center ────── ahead ─────╯
    """
    site, direction, state, cache = center.site, center.direction, center.state, center.environments
    onward = site + direction
    tensor, ahead = center.tensor, state.facing(onward, direction)
    seed = int(center.rng.integers(1 << 62))
    random = probes(tensor, ahead, count, seed)
    if random.far.count:
        sketch = cache.sketched(site, tensor, ahead, random)
        state[site], state[onward] = expanded(tensor, ahead, sketch, seed, faint)


def expand_behind(center: Center, updated: Tensor, parameters: SweepParameters) -> bool:
    """After the center has moved on from the tensor `updated`. Says whether the bond has grown."""
    direction, state = center.direction, center.state
    site = center.site - direction
    passing = center.operator.passing_over(center.site, direction)
    if not len(passing):
        return False
    room = max(
        _LEAST_ROOM, round(parameters.expansion * state.facing(site, -direction).near.dimension)
    )
    if (new := first_halves(center, site, updated, passing, room)) is None:
        return False
    looking_back, isometry = (state.facing(at, -direction) for at in (center.site, site))
    seed = int(center.rng.integers(1 << 62))
    state[center.site], state[site] = expanded(looking_back, isometry, new, seed)
    return True


def first_halves(
    center: Center, site: int, updated: Tensor, channels: Indices, room: int
) -> Tensor | None:
    """At most `room` rows that these channels lead to, and that the isometry on `site` lacks.

    ╭─ l    s    k ─╮
    L ───── W ──── random      The columns k are the sketch.
    ╰─── updated ───╯
    """
    direction = center.direction
    isometry, cache = center.state.facing(site, -direction), center.environments
    if isometry.near == whole_bond(isometry.basis, isometry.far):
        return None
    ahead = center.operator.channels(max(site, site + direction), -direction)
    reached = fused(ahead, updated.far)
    shares = np.ceil(2 * room * reached.dims / reached.dimension).astype(int) + 1
    columns = bond_of(dict(zip(reached.sectors, shares, strict=True)), len(updated.basis.symmetry))
    dtype = cache.behind(site, direction).data.dtype
    near = Environment.boundary(columns, ahead, updated.far, dtype)
    noise = center.random(near.data.size) * np.isin(near.channel_of_each_number(), channels)
    sketch = cache.closed_by(near.holding(noise.astype(dtype)), site, updated.mirrored())

    rounding, new = 1e-5 if center.single else 1e-7, _outside(sketch, isometry)
    rounding *= float(np.linalg.norm(sketch.data))
    if (outside := np.linalg.norm(new.data)) <= rounding:
        return None
    return split(new, room, max((rounding / outside) ** 2, 1e-12)).isometry


def _outside(tensor: Tensor, isometry: Tensor) -> Tensor:
    """The part of each row that is orthogonal to the isometry's rows."""
    data, kept = tensor.data.astype(isometry.data.dtype), isometry.matrices()
    for sector, charge in enumerate(tensor.near.sectors):
        if charge in kept:
            rows = tensor.matrix(sector, data)
            rows -= rows @ kept[charge].conj().T @ kept[charge]
    return tensor.with_data(data)
