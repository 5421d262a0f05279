"""The Hamiltonian in the solver's own units, so that no threshold depends on the user's."""

import hashlib
import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.diagrams.transitions import SpinTransitions, Transitions
from automps.mps.mpo import MPO, identity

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
        self.outlooks, self.identity = _outlooks(self.operator), identity(chain)
        self.mean = float(self.outlooks[0][0].real)  # of all the energies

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
    def is_uniform(self) -> bool:
        """Whether the sites repeat, away from the two ends."""
        sites = self.operator.sites
        return any(
            sites[2 * period + 2 : -3 * period - 2] == sites[3 * period + 2 : -2 * period - 2]
            for period in range(1, min(len(sites) // 7, 50) + 1)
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


def _outlooks(operator: MPO) -> list[Array]:
    """For each cut, the trace over the dimension of what each channel leads to on its right."""
    found: list[Array] = [np.ones(1)]
    for site, space in zip(operator.sites[::-1], operator.chain.sites[::-1], strict=True):
        terms = found[-1][site.target] * site.value * (site.bra == site.ket)
        if isinstance(site, SpinTransitions):
            members = np.array(space.charges["S"].values) + 1
            terms = terms * (site.rank == 0) * members[site.bra] / members.sum()
        else:
            terms = terms / space.dimension
        found.append(np.zeros(len(site.source_charges), terms.dtype))
        np.add.at(found[-1], site.source, terms)
    return found[::-1]
