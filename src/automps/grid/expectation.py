"""Norms and expectation values on a grid, each with an estimate of its error.

The estimate is how much the result changes when the boundaries are cut to half their bond. The
error falls quickly with that bond, so this errs on the safe side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np

from automps.arrays import Array
from automps.chain.limits import number
from automps.errors import AutompsError
from automps.grid.comb import PLAIN, Row, comb
from automps.grid.cost import Cost
from automps.grid.environments import Environments
from automps.grid.gauge import prepared
from automps.grid.pepo import PEPO
from automps.grid.peps import PEPS, normalised
from automps.grid.reading import ROUNDING, Errors, Reading, errors, read
from automps.grid.terms import Terms

# Left to itself, the boundary bond doubles until this accuracy or this many multiplications.
_ACCURACY, _WORK = 1e-9, 2e10
_TELLING_BOND = 4  # halving a smaller bond than this says little, so look upward as well


@dataclass(frozen=True)
class Estimate:
    """⟨O⟩/⟨1⟩ and ln √⟨1⟩, each with an estimate of its error.

    `exact` says that no boundary lost anything, so that the errors are those of rounding.
    """

    value: Any
    error: Any
    log_norm: float
    log_norm_error: float
    boundary_bond: int
    exact: bool


def expectation(
    state: PEPS, operator: Terms | PEPO, boundary_bond: int | None, *, by_site: bool = False
) -> Estimate:
    """`by_site` keeps apart the terms that finish at each site."""
    shape, shapes = state.grid.shape, [site.shape for site in state.sites]
    if isinstance(operator, Terms):
        operator, scale = operator.normalised()
        edges, acted, arrays = comb(operator, shape), shapes, operator.matrices
    else:
        scale, edges, arrays = 1.0, _plain(shape), tuple(r.matrices for r in operator.sites)
        pairs = zip(shapes, operator.sites, strict=True)
        acted = [tuple(np.multiply(legs, (*rules.bonds, 1)).tolist()) for legs, rules in pairs]
    cost = Cost(shapes, acted, edges, max(array.itemsize for array in (*state.sites, *arrays)))
    bond = boundary_bond or cost.first_bond(_WORK)
    cost.require_room(bond)

    kets, log_scale = prepared(state.sites, shape)
    if isinstance(operator, Terms):
        readings = partial(_term_readings, kets, edges)
    else:
        readings = partial(_overlap_readings, kets, *_acted(state, operator, log_scale), shape)
    while True:
        fine, coarse = readings(bond)
        error = errors(fine, coarse)
        if bond < _TELLING_BOND and not fine.exact:
            error = Errors._make(map(add, error, errors(fine, readings(_TELLING_BOND)[0])))
        size = np.abs(fine.values).sum()
        accurate = error.total <= _ACCURACY * size and error.log_norm <= _ACCURACY * len(kets)
        if boundary_bond or fine.exact or accurate or cost.work(2 * bond) > _WORK:
            break
        bond *= 2
        cost.require_room(bond)

    _require_a_norm(fine, bond)
    value, doubt = (fine.values, error.by_site) if by_site else (fine.values.sum(), error.total)
    # An imaginary part that is within the error says nothing.
    if np.all(np.abs(value.imag) <= np.minimum(10 * doubt, 1e-2 * size) + ROUNDING):
        value = value.real
    value = scale * (value if by_site else value.item())
    log_norm = fine.log_norm + log_scale + state.log_scale
    return Estimate(value, scale * doubt, log_norm, error.log_norm, bond, fine.exact)


def _term_readings(
    kets: Sequence[Array], edges: Sequence[Row], bond: int
) -> tuple[Reading, Reading]:
    environments = Environments(kets, edges, bond)
    if (fine := read(environments)).exact:
        return fine, fine
    environments.narrow(max(1, bond // 2))
    return fine, read(environments)


def _acted(state: PEPS, operator: PEPO, bra_scale: float) -> tuple[list[Array], float]:
    """O·ψ as a PEPS, and the logarithm of its scale beside that of ψ."""
    sites = []
    for site, rules in zip(state.sites, operator.sites, strict=True):
        product = np.einsum("ULRDts,ulrds->uUlLrRdDt", rules.dense(), site, optimize=True)
        sites.append(product.reshape(*np.multiply(site.shape[:4], rules.bonds), -1))
    sites, first = normalised(sites)
    sites, second = prepared(sites, state.grid.shape)
    return sites, first + second - bra_scale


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
        norm = read(Environments(bras, _plain(shape), bond))
        both = Environments(kets, _plain(shape), bond, bras=bras)
        _, phase, log_size = both.measured(shape[0] // 2, shape[1] // 2)
        log_size += log_ratio - 2 * norm.log_norm
        value = number(phase, log_size, "the expectation", "Scale the operator down.")
        return norm._replace(values=np.array([value]), exact=norm.exact and both.exact)

    fine = reading(bond)
    return fine, fine if fine.exact else reading(max(1, bond // 2))


def _require_a_norm(reading: Reading, bond: int) -> None:
    if reading.exact and not reading.spread < 1e-3:
        raise AutompsError("this state is zero on this grid, so nothing can be measured in it.")
    if not np.isfinite(reading.spread):
        raise AutompsError(
            f"with a boundary bond of {bond} the norm of this state does not come out positive. "
            "Raise `boundary_bond`, and check that the state is not zero."
        )


def _plain(shape: tuple[int, int]) -> list[Row]:
    return [[PLAIN] * shape[1]] * shape[0]
