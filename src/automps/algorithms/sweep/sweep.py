"""The sweep. At each site: expand the bond ahead, update one tensor, truncate, and move on."""

from collections.abc import Callable, Iterator

from automps.algorithms.sweep.center import Center, normalized
from automps.algorithms.sweep.expansion import expand_ahead, expand_behind
from automps.algorithms.sweep.parameters import SweepParameters, Tally
from automps.mps.tensors import LEFTWARD, RIGHTWARD

_LEAST_SPECTRUM = 8


def steps(center: Center, parameters: SweepParameters) -> Iterator[Tally]:
    """One pass to the other end. At each yield the state is normalized."""
    center.use_precision(parameters.single)
    center.direction = RIGHTWARD if center.site == 0 else LEFTWARD
    tally, last = Tally(), len(center.state) - 1
    for step in range(last + 1):
        if parameters.expansion and step < last:
            expand_ahead(center, parameters)
        before, after = center.update(parameters)
        if step == 0:
            tally.energy = tally.first_energy = before
        tally.lost += before - tally.energy
        tally.gained += before - after
        tally.energy = after
        if step == last:
            center.state[center.site] = center.tensor.with_data(normalized(center.tensor.data))
            tally.complete = True
        else:
            updated, parts = center.tensor, center.advance(parameters)
            # Where the cap cuts, the expansion ahead is finding more than the bond can hold.
            if parameters.expansion and (parameters.long_terms or not parts.capped):
                tally.padded |= expand_behind(center, updated, parameters)
            tally.discarded = max(tally.discarded, parts.discarded)
            tally.total_discarded += parts.discarded
            tally.bond = max(tally.bond, parts.isometry.near.dimension)
            tally.capped |= parts.capped
            if parts.capped and parameters.bond >= _LEAST_SPECTRUM:
                tally.flatness += (parts.spectrum[-1] * parameters.bond) ** 2
        yield tally


def sweep(center: Center, parameters: SweepParameters, stop: Callable[[Tally], object]) -> Tally:
    """The steps of one pass, until `stop` says so."""
    return next(tally for tally in steps(center, parameters) if stop(tally) or tally.complete)
