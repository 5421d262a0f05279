"""One contraction of a grid, and the errors that two of them imply."""

from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.grid.environments import Environments

ROUNDING = 1e-14


class Reading(NamedTuple):
    """`values` are the terms that finish at each site, over the norm from that site's environments.

    So every site gives its own ln √⟨1⟩, and `spread` is their range. It is infinite if some norm
    is not positive.
    """

    values: Array
    log_norm: float
    spread: float
    exact: bool


def read(environments: Environments) -> Reading:
    shape = environments.shape
    found = np.array(environments.at_every_site(Environments.measured))
    terms, norms, log_scales = found.T.reshape(3, *shape)
    if not (norms.real > 0).all() or not np.isfinite(log_scales).all():
        return Reading(np.full(shape, np.nan), np.nan, np.inf, environments.exact)
    logs = (np.log(norms.real) + log_scales.real) / 2
    middle = float(logs[shape[0] // 2, shape[1] // 2])
    return Reading(terms / norms, middle, float(np.ptp(logs)), environments.exact)


class Errors(NamedTuple):
    by_site: Array
    total: float
    log_norm: float


def errors(fine: Reading, coarse: Reading) -> Errors:
    """How far two contractions differ, without letting the errors of different sites cancel."""
    if not np.isfinite(fine.spread + coarse.spread):
        return Errors(np.full(fine.values.shape, np.inf), np.inf, np.inf)
    change = fine.values - coarse.values
    # A value is divided by the norm, so it inherits the norm's relative error.
    floor = (ROUNDING + 2 * max(fine.spread, coarse.spread)) * np.abs(fine.values)
    typical = np.sqrt(np.mean(np.abs(change) ** 2))
    return Errors(
        np.maximum(np.abs(change), typical) + floor,
        float(max(np.abs(change.sum()), np.linalg.norm(change)) + np.linalg.norm(floor)),
        max(
            abs(fine.log_norm - coarse.log_norm), fine.spread, coarse.spread, ROUNDING * change.size
        ),
    )
