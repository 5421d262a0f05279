"""What the ladder of bonds says of an infinite bond.

The energy is linear in the two-site variance. The inverse correlation length is linear in the gap
above it in the transfer spectrum (Rams, Czarnik and Cincio, Phys. Rev. X 8, 041033, 2018). At a
critical point S = (c / 6) ln ξ + const (Tagliacozzo et al., Phys. Rev. B 78, 024410, 2008).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from automps.algorithms.infinite.candidate import Rung
from automps.base.arrays import Array
from automps.environments.uniform_spectrum import decay_rates, slowest_rates
from automps.mps.uniform_mps import UniformMPS
from automps.symmetry.symmetry import Sector

_FITTED = 4  # rungs


@dataclass(frozen=True)
class Scaling:
    """The bonds that a run climbed, and their limit. Lengths are in sites.

    Attributes
    ----------
    bonds, energies, variances, entropies, correlation_lengths
        For each bond. The entropy is the mean over the cell.
    energy, energy_error
        At zero variance.
    correlation_length
        At an infinite bond. It is infinite if the chain looks critical.
    central_charge, central_charge_error
        None unless the chain looks critical.

    Examples
    --------
    >>> H = am.local("-Z Z - X").mpo(am.Chain("qubit", "infinite"))
    >>> round(am.dmrg(H, bond=16).scaling.central_charge, 1)
    0.5
    """

    bonds: tuple[int, ...]
    energies: tuple[float, ...]
    variances: tuple[float, ...]
    entropies: tuple[float, ...]
    correlation_lengths: tuple[float, ...]
    energy: float
    energy_error: float
    correlation_length: float
    central_charge: float | None
    central_charge_error: float | None


def scaling(rungs: Sequence[Rung], unit: float) -> Scaling | None:
    """None if there are too few rungs."""
    rungs = [rung for rung in rungs if rung.settled]
    if len(rungs) < 2:
        return None
    states, lengths = [rung.state for rung in rungs], rungs[-1].lengths
    sector = max(lengths, key=lengths.__getitem__)
    energies = np.array([rung.exact_energy for rung in rungs]) * unit
    variances = np.array([rung.variance for rung in rungs]) * unit**2
    entropies = np.array([np.mean(list(map(one.entropy, range(len(one))))) for one in states])
    rates = np.array([_two_rates(state, sector) for state in states])
    with np.errstate(divide="ignore"):
        own_lengths = 1 / rates[:, 0]
    limit, fits = _length_limit(rates), []
    if math.isinf(limit):
        neutral = [
            min(decay_rates(one, one.symmetry.neutral, 1, 1e-4), default=0) for one in states
        ]
        fits = [_central_charge(np.array(own), entropies) for own in (rates[:, 0], neutral)]
    _, charge, charge_error = min(filter(None, fits), default=(0, None, None))
    energy, error = _energy_limit(energies, variances, rungs[-1].remaining * unit)
    return Scaling(
        bonds=tuple(rung.bond for rung in rungs),
        energies=tuple(energies.tolist()),
        variances=tuple(variances.tolist()),
        entropies=tuple(entropies.tolist()),
        correlation_lengths=tuple(own_lengths.tolist()),
        energy=energy,
        energy_error=error,
        correlation_length=limit,
        central_charge=charge,
        central_charge_error=charge_error,
    )


def _two_rates(state: UniformMPS, sector: Sector) -> tuple[float, float]:
    """The slowest rate of decay, and the next that is not the same level again."""
    rates = [*slowest_rates(state, sector, 4, 1e-4).tolist(), math.inf]
    return rates[0], next((rate for rate in rates if rate > 1.02 * rates[0]), math.inf)


def _energy_limit(energies: Array, variances: Array, remaining: float) -> tuple[float, float]:
    """By the line through the last two rungs. The line before, and the distance, give its error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = energies[1:] - np.diff(energies) / np.diff(variances) * variances[1:]
    if not limits[-1] <= energies[-1]:  # a fit above the variational energy is wrong
        return float(energies[-1]), float(abs(energies[-1] - energies[-2]) + remaining)
    distance = energies[-1] - limits[-1]
    drift = abs(limits[-1] - limits[-2]) / 2 if len(limits) > 1 else distance
    return float(limits[-1]), float(max(distance / 3, min(drift, distance)) + remaining)


def _length_limit(rates: Array) -> float:
    slowest, second = rates[np.isfinite(rates).all(axis=1)][-_FITTED:].T
    if len(slowest) < 2 or not np.ptp(second - slowest) > 0:
        return float(1 / rates[-1, 0]) if rates[-1, 0] else math.inf
    limit = min(np.polyfit(second - slowest, slowest, 1)[1], slowest[-1])
    return float(1 / limit) if limit > 0.4 * slowest[-1] else math.inf


def _central_charge(rates: Array, entropies: Array) -> tuple[float, float, float] | None:
    """The rungs' scatter about a line, by which a sector is chosen; the slope; and its error.

    It is the median slope between two rungs, since a bond that closes a shell lies off the line.
    """
    usable = np.isfinite(rates) & (rates > 0)
    x, y = -np.log(rates[usable]), 6 * entropies[usable]
    pairs = combinations(range(len(x)), 2)
    slopes = [(y[b] - y[a]) / (x[b] - x[a]) for a, b in pairs if x[b] > x[a] + 0.2]
    if len(slopes) < 3:
        return None
    low, middle, high = np.percentile(slopes, [25, 50, 75])
    return float(np.std(y - middle * x)), float(middle), float(high - low)
