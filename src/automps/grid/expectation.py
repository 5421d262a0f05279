"""Norms and expectation values on a grid, each with an estimate of its error.

The estimate is how much the result changes when the boundaries are cut to half their bond. The
error falls quickly with that bond, so this errs on the safe side.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from operator import add
from typing import Any

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.limits import number, require_memory
from automps.grid.comb import PLAIN, Row, comb
from automps.grid.cost import Cost
from automps.grid.environments import Environments
from automps.grid.gauge import prepared
from automps.grid.levelling import levelled
from automps.grid.pepo import PEPO
from automps.grid.peps import PEPS
from automps.grid.reading import ROUNDING, Errors, Reading, errors, read
from automps.grid.terms import Terms
from automps.grid.whole import is_small, read_whole

# By default, the boundary bond doubles until this accuracy or this many multiplications.
_ACCURACY, WORK = 1e-9, 2e10
_MIN_HALVED_BOND = 4  # below this, halving gives a poor estimate, so try a larger bond too


@dataclass(frozen=True)
class Estimate:
    """⟨O⟩/⟨1⟩ and ln √⟨1⟩, each with an estimate of its error.

    `exact` says that no boundary lost anything, so that the errors are those of rounding. A
    small state is contracted whole, and then there is no `boundary_bond`.
    """

    value: Any
    error: Any
    log_norm: float
    log_norm_error: float
    boundary_bond: int | None
    exact: bool


def expectation(
    state: PEPS, operator: Terms | PEPO, boundary_bond: int | None, *, by_site: bool = False
) -> Estimate:
    """`by_site` keeps apart the terms that finish at each site."""
    shape, scale = state.grid.shape, 1.0
    form: Terms | list[Array]
    if isinstance(operator, Terms):
        form, scale = operator.normalized()
        layers = [state.sites]
    else:
        form = _acted(state, operator)
        layers = [state.sites, tuple(form)]
    if boundary_bond is None and all(is_small(sites, shape) for sites in layers):
        fine, bond = read_whole(state.sites, shape, form), None
        error = errors(fine, fine)
    else:
        fine, error, bond = _by_boundaries(state, form, boundary_bond)

    require_a_norm(fine, bond)
    value, doubt = (fine.values, error.by_site) if by_site else (fine.values.sum(), error.total)
    size = np.abs(fine.values).sum()
    rounding = min(ROUNDING, 1e-10 * size)  # only terms have been brought to a known scale
    if isinstance(form, Terms):
        # Rounding goes by the size of the terms, even where their values vanish.
        rounding = ROUNDING
        doubt = doubt + ROUNDING * (1 if by_site else sum(abs(w) for w, _ in form.products))
    # An imaginary part smaller than the error is not significant.
    if np.all(np.abs(value.imag) <= np.minimum(10 * doubt, 1e-2 * size) + rounding):
        value = value.real
    value = scale * (value if by_site else value.item())
    log_norm = fine.log_norm + state.log_scale
    return Estimate(value, scale * doubt, log_norm, error.log_norm, bond, fine.exact)


def _by_boundaries(
    state: PEPS, operator: Terms | list[Array], boundary_bond: int | None
) -> tuple[Reading, Errors, int]:
    shape, is_sum = state.grid.shape, isinstance(operator, Terms)
    if isinstance(operator, Terms):
        edges, acted, arrays = comb(operator, shape), state.sites, operator.matrices
    else:
        edges, acted, arrays = plain(shape), tuple(operator), tuple(operator)
    itemsize = max(array.itemsize for array in (*state.sites, *arrays))
    cost = Cost([s.shape for s in state.sites], [s.shape for s in acted], edges, itemsize)
    cost.require_room(boundary_bond or cost.first_bond(WORK))

    bras, log_scale = gauged(state.sites, shape)
    if is_sum:
        readings = partial(_term_readings, bras, edges)
    else:
        kets, acted_scale = gauged(acted, shape)
        readings = partial(_overlap_readings, bras, kets, acted_scale - log_scale, shape)
    fine, error, bond = refined(readings, cost, boundary_bond)
    return fine._replace(log_norm=fine.log_norm + log_scale), error, bond


def refined(
    readings: Callable[[int], tuple[Reading, Reading]], cost: Cost, boundary_bond: int | None
) -> tuple[Reading, Errors, int]:
    """The fine reading at the given bond or, without one, at a bond that doubles while it pays."""
    bond = boundary_bond or cost.first_bond(WORK)
    while True:
        cost.require_room(bond)
        fine, coarse = readings(bond)
        error = errors(fine, coarse)
        if bond < _MIN_HALVED_BOND and not fine.exact:
            error = Errors._make(map(add, error, errors(fine, readings(_MIN_HALVED_BOND)[0])))
        wanted = _ACCURACY * np.abs(fine.values).sum()
        accurate = error.total <= wanted and error.log_norm <= _ACCURACY * cost.sites
        if boundary_bond or fine.exact or accurate or cost.work(2 * bond) > WORK:
            return fine, error, bond
        bond *= 2


def gauged(sites: Sequence[Array], shape: tuple[int, int]) -> tuple[list[Array], float]:
    sites, log_scale = levelled(sites, shape)
    sites, moved = prepared(sites, shape)
    return sites, log_scale + moved


def _term_readings(
    kets: Sequence[Array], edges: Sequence[Row], bond: int
) -> tuple[Reading, Reading]:
    environments = Environments(kets, edges, bond)
    if (fine := read(environments)).exact:
        return fine, fine
    environments.narrow(max(1, bond // 2))
    return fine, read(environments)


def _acted(state: PEPS, operator: PEPO) -> list[Array]:
    """The sites of O·ψ."""
    pairs = list(zip(state.sites, operator.sites, strict=True))
    size = sum(site.size * prod(rules.bonds) for site, rules in pairs)
    require_memory(64 * size, "applying this operator", "Use an MPO, or fewer signals.")
    return [
        np.einsum("ULRDts,ulrds->uUlLrRdDt", rules.dense(), site, optimize=True).reshape(
            *np.multiply(site.shape[:4], rules.bonds), -1
        )
        for site, rules in pairs
    ]


def _overlap_readings(
    bras: Sequence[Array],
    kets: Sequence[Array],
    log_ratio: float,
    shape: tuple[int, int],
    bond: int,
) -> tuple[Reading, Reading]:
    """For an operator with no identity channels, ⟨ψ|O|ψ⟩ is the overlap of ψ and O·ψ.

    No error cancels between that and the norm, so the coarse reading is made from the start.
    """

    def reading(bond: int) -> Reading:
        norm = read(Environments(bras, plain(shape), bond))
        both = Environments(kets, plain(shape), bond, bras=bras)
        _, phase, log_size = both.measured(shape[0] // 2, shape[1] // 2)
        log_size += log_ratio - 2 * norm.log_norm
        value = number(phase, log_size, "the expectation", "Scale the operator down.")
        return norm._replace(values=np.array([value]), exact=norm.exact and both.exact)

    fine = reading(bond)
    return fine, fine if fine.exact else reading(max(1, bond // 2))


def require_a_norm(reading: Reading, bond: int | None) -> None:
    if reading.exact and not reading.spread < 1e-3:
        raise AutompsError(
            "this state is zero on this grid, or its tensors cancel to within rounding, "
            "so nothing can be measured in it."
        )
    if not np.isfinite(reading.spread):
        raise AutompsError(
            f"with a boundary bond of {bond} the norm of this state does not come out positive. "
            "Raise `boundary_bond`, and check that the state is not zero."
        )


def plain(shape: tuple[int, int]) -> list[Row]:
    return [[PLAIN] * shape[1]] * shape[0]
