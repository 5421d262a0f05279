"""The cheapest place to excite a state, which sweeps miss if the excitation cannot travel."""

import math
from functools import partial

from automps.blocks.factor import split
from automps.chain.canonical import as_stored, move_centre
from automps.chain.directed import RIGHTWARD
from automps.chain.dmrg.effort import Effort
from automps.chain.dmrg.sweep import widen
from automps.chain.dmrg.workspace import Workspace
from automps.chain.mps import MPS


def best_local_excitation(work: Workspace, bond: int) -> MPS:
    """The state, centred on site 0, with the one tensor replaced that gives the least energy.

    The state is among the workspace's lower ones, so the penalty makes that an excitation.
    """
    state, effort = work.state, Effort(bond, cutoff=0, widening=0.5, products=20)
    least, best = math.inf, state.copy()
    for site in range(len(state)):
        work.site, is_last = site, site + 1 == len(state)
        if not is_last:
            widen(work, effort)
        centre = state[site]
        state[site] = centre.with_data(work.random(centre.data.size))
        found = work.solve(effort.products, 0, 1e-6)
        if found.value + work.shift() < least:
            least, best = found.value + work.shift(), state.copy()
            best[site] = found.tensor
        state[site] = centre
        if not is_last:
            move_centre(state, site, RIGHTWARD, partial(split, keep=bond))
    return MPS(work.operator.chain, as_stored(best))
