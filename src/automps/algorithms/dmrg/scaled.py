"""The Hamiltonian in the solver's own units, so that no threshold depends on the user's."""

import hashlib
import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.diagrams.transitions import Transitions
from automps.mps.mpo import MPO

_LARGEST_LOG = math.log(1e300)


class Scaled:
    """H = `unit` × `operator`, where the largest term of `operator` is about 1.

    Each channel is also scaled so that its heaviest walk from the left is about 1, which keeps
    the environments within the range of single precision. All factors are powers of two.
    """

    def __init__(self, hamiltonian: MPO) -> None:
        chain, sites = hamiltonian.chain, hamiltonian.sites
        onward, rescaled = cache(_onward_exponents), cache(_rescaled)
        exponents: list[tuple[int, ...]] = [(0,)]
        for site in sites:
            exponents.append(onward(site, exponents[-1]))
        (overall,) = exponents[-1]
        for cut, finished in enumerate(hamiltonian.identities.finished):
            if cut and finished >= 0:
                row = exponents[cut]
                exponents[cut] = (*row[:finished], overall, *row[finished + 1 :])
        operator = MPO(chain, tuple(map(rescaled, sites, exponents, exponents[1:])))
        if hamiltonian.identities.finished[0] < 0:  # or else it is a constant, and has been scaled
            operator.knowing(identities=hamiltonian.identities)
        self.operator = operator.for_many_sweeps()
        log_unit = hamiltonian.log_scale + overall * math.log(2)
        if abs(log_unit) > _LARGEST_LOG and all(len(site.value) for site in sites):
            raise AutompsError(
                f"the Hamiltonian's terms are of order 1e{log_unit / math.log(10):.0f}, so its "
                "energies are out of the range of floating point. Rescale it."
            )
        exact = not hamiltonian.log_scale
        self.unit = math.ldexp(1, overall) if exact else math.exp(min(log_unit, _LARGEST_LOG))
        self.mean = _mean(self.operator)

    @cached_property
    def digest(self) -> str:
        """The same for the same numbers."""
        parts = cache(
            lambda site: hashlib.sha256(
                b"".join(map(np.ndarray.tobytes, vars(site).values()))
            ).digest()
        )
        whole = b"".join(map(parts, self.operator.sites)) + repr(self.unit).encode()
        return hashlib.sha256(whole).hexdigest()

    @cached_property
    def has_long_terms(self) -> bool:
        """Whether some term passes over a site, and so is no part of any two-site problem."""
        ends = list(zip(*self.operator.identities, strict=True))
        return any(
            (~np.isin(site.source, before) & ~np.isin(site.target, after)).any()
            for site, before, after in set(zip(self.operator.sites, ends, ends[1:], strict=False))
        )


def _onward_exponents(site: Transitions, before: tuple[int, ...]) -> tuple[int, ...]:
    heaviest = np.full(len(site.target_charges), -np.inf)
    with np.errstate(divide="ignore"):
        np.maximum.at(
            heaviest, site.target, np.take(before, site.source) + np.log2(abs(site.value))
        )
    return tuple(np.where(np.isfinite(heaviest), heaviest.round(), 0).astype(int).tolist())


def _rescaled(site: Transitions, before: tuple[int, ...], after: tuple[int, ...]) -> Transitions:
    exponent = np.take(before, site.source) - np.take(after, site.target)
    return replace(site, value=site.value * np.exp2(exponent))


def _mean(operator: MPO) -> float:
    """The trace over the dimension: the energy of a state that knows nothing of H."""
    weights: Array = np.ones(1)
    for site, space in zip(operator.sites, operator.chain.sites, strict=True):
        terms = weights[site.source] * site.value * (site.bra == site.ket) / space.dimension
        weights = np.zeros(len(site.target_charges), terms.dtype)
        np.add.at(weights, site.target, terms)
    return float(weights[0].real)
