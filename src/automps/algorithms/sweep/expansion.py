"""Subspace expansion, by which a one-site method grows its bonds and finds new sectors.

This is controlled bond expansion (Gleis, Li and von Delft, Phys. Rev. Lett. 130, 246402, 2023) from
a random sketch (McCulloch and Osborne, arXiv:2403.00562).
"""

from automps.algorithms.sweep.center import Center
from automps.algorithms.sweep.parameters import SweepParameters
from automps.blocks.contract import extend
from automps.blocks.expansion import expanded, probes
from automps.environments.effective import Effective


def expand_bond(center: Center, parameters: SweepParameters) -> None:
    """Give the bond ahead the directions in which the two-site residual is largest.

    ╭─ probes ── k     s     r ─╮
    L ─── W ────────── W ────── R      The rows k sketch those directions.
    ╰─ center ────── ahead ─────╯
    """
    site, direction, state, cache = center.site, center.direction, center.state, center.environments
    onward = site + direction
    tensor, ahead = center.tensor, state.facing(onward, direction)
    present = min(tensor.far.dimension, parameters.bond)
    wanted = round(min(parameters.bond, 2 * present) * (1 + parameters.expansion))
    seed = int(center.rng.integers(1 << 62))
    random = probes(tensor, ahead, wanted - present, seed)
    if random.far.count:
        edges = center.operator.edges
        near = extend(cache.behind(site, direction), edges(site, direction), tensor, random)
        far = cache.behind(onward, -direction)
        sketch = Effective(near, edges(onward, direction), ahead, far).applied()
        state[site], state[onward] = expanded(tensor, ahead, sketch, seed)
