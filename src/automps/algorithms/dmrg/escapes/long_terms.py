"""Terms that pass over many sites, such as the one that closes a ring.

If a state makes no use of such a term, the bonds between its ends hold nothing that the term leads
to. No one-site or two-site problem can then see it, and sweeps converge without it. The cure is a
pass that bridges every site, and so carries each channel's action from one end to the other.
"""

from dataclasses import replace

from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.level import Level
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.sweep import sweep
from automps.mps.mps import MPS

_WEIGHT = 1e-5
_ROOM = 32


def carried(
    level: Level, start: MPS, bond: int, bar: float, generous: bool = False
) -> Found | None:
    """`start` after one such pass and within `bond`, or None if the pass stays above `bar`."""
    if max(start.bonds) > bond:
        start = MPS(start.chain, prepared(start, bond, level.request.dtype).as_stored())
    # The carried states have no amplitude until their term ends, so they get room of their own.
    widest = max(start.bonds)
    roomy = replace(level.request, bond=widest + max(_ROOM, generous * widest // 4), resuming=True)
    level.center.release()
    side = Level(level.hamiltonian, roomy, level.lower, start, level.budget, level.rng)
    parameters = replace(
        side.schedule.parameters(),
        bond=roomy.bond,
        expansion=0,
        carrying=_WEIGHT,
        single=level.schedule.is_coarse,
        restart=False,
    )
    tally = sweep(side.center, parameters, roomy.control.should_stop)
    if not tally.complete or tally.energy >= bar:
        return None
    side.center.release()
    return Found(level.hamiltonian, prepared(side.found().mps, bond, roomy.dtype), roomy.threads)
