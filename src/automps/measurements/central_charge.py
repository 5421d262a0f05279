"""The central charge, from the entropy at the cuts across a finite system.

Calabrese and Cardy, J. Stat. Mech. P06002 (2004), give S = (c/6) ln D + constant for open ends and
twice that slope for a ring, where D is the chord (L/π) sin(πl/L). An open end adds an oscillation
that decays as a power of D (Laflorencie et al., Phys. Rev. Lett. 96, 100603, 2006). Its wave number
and its power are fitted. So is a term in 1/D, since the end need not lie exactly at l = 0.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain

MIN_CUTS = 11
_MARGINS = (0.1, 0.05, 0.2)  # the share left out at each end: in the fit, and in those that test it
_POWERS = (0.25, 2.0)
_MAX_WAVES = 2


class CentralCharge(NamedTuple):
    value: float
    error: float


class Sections(NamedTuple):
    """The `cuts` of the MPS that part so many `lengths` of cells from the rest of `total`."""

    cuts: Indices
    lengths: Indices
    total: int
    is_ring: bool


def sections(chain: Chain) -> Sections:
    """The cuts that go straight across the lattice's longer direction."""
    axis = int(chain.shape[1] > chain.shape[0])
    total, is_ring = chain.shape[axis], chain.periodic[axis]
    slices = chain._coordinates[chain.order, axis].reshape(total, -1)
    reached, cuts = np.zeros(total + 2, bool), []
    count = borders = 0  # slices that are begun, and the ends of their runs
    for length, group in enumerate(slices[:-1].tolist(), start=1):
        for cell in set(group):
            if not reached[cell + 1]:
                reached[cell + 1], count = True, count + 1
                beside = [(cell + step) % total if is_ring else cell + step for step in (-1, 1)]
                borders += sum(1 - 2 * int(reached[k + 1]) for k in beside if 0 <= k < total)
        if count == length and borders == 1 + is_ring:
            cuts.append(length)
    if len(cuts) < MIN_CUTS:
        way_out = "Use a longer system." if total <= MIN_CUTS else "Let the MPS run along it."
        raise AutompsError(
            f"a central charge needs {MIN_CUTS} cuts that go straight across the system, and the "
            f"MPS has {len(cuts)}. {way_out}"
        )
    return Sections(np.array(cuts) * slices.shape[1], np.array(cuts), total, is_ring)


def central_charge(entropies: Array, across: Sections) -> CentralCharge:
    """From the entropy at every cut of the MPS.

    The error joins the fit's own to how far other windows, and a fit without 1/D, move the value.
    """
    values, lengths = entropies[across.cuts - 1], across.lengths
    depth = np.minimum(lengths, across.total - lengths) / across.total
    fits = []
    for margin, smooth in product(_MARGINS, (True, False)):
        inside = depth >= min(margin, np.sort(depth)[-MIN_CUTS + 2])
        fits.append(_fit(values[inside], lengths[inside], across, smooth))
    value, error = fits[0]
    spread = np.sqrt(np.mean([(other - value) ** 2 for other, _ in fits[1:]]))
    return CentralCharge(value, float(np.hypot(error, spread)))


def _fit(values: Array, lengths: Indices, across: Sections, smooth: bool) -> CentralCharge:
    """Least squares, with one more wave for as long as that explains most of what is left."""
    from scipy.optimize import least_squares

    chord = np.sin(np.pi * lengths / across.total)
    slope = np.log(chord) / (3 if across.is_ring else 6)
    trend = [slope, np.ones(len(chord)), *[chord ** (-1.0 - across.is_ring)] * smooth]
    middle = lengths - across.total / 2

    def design(waves: Array) -> Array:
        shapes = [
            f(k * middle) / chord**p for k, p in waves.reshape(-1, 2) for f in (np.cos, np.sin)
        ]
        return np.column_stack([*trend, *shapes])

    def residual(waves: Array, scale: float = 1.0) -> Array:
        matrix = design(waves)
        return np.asarray(values - matrix @ np.linalg.lstsq(matrix, values, rcond=1e-9)[0]) / scale

    # A wave with fewer than three periods in the window could stand in for the slope.
    slowest, waves = min(6 * np.pi / np.ptp(lengths), 2.0), np.zeros(0)
    while len(waves) < 2 * _MAX_WAVES and len(values) > len(trend) + 2 * len(waves) + 5:
        left, padded = residual(waves), np.zeros(16 * across.total)
        padded[lengths] = left
        numbers = 2 * np.pi * np.fft.rfftfreq(len(padded))
        strongest = numbers[np.argmax(abs(np.fft.rfft(padded)) * (numbers >= slowest))]
        low, high = np.tile([[slowest, _POWERS[0]], [np.pi, _POWERS[1]]], len(waves) // 2 + 1)
        start = np.clip([*waves, strongest, 1.0], low, high)
        relative = partial(residual, scale=float(np.linalg.norm(left)) or 1.0)
        better = least_squares(relative, start, bounds=(low, high), max_nfev=30)
        if 2 * better.cost > 0.5:
            break
        waves = better.x
    matrix, left = design(waves), residual(waves)
    weights = np.linalg.lstsq(matrix.T, np.eye(matrix.shape[1])[0], rcond=1e-9)[0]
    freedom = max(len(values) - len(trend) - 2 * len(waves), 1)
    error = np.linalg.norm(weights) * np.linalg.norm(left) / np.sqrt(freedom)
    return CentralCharge(float(weights @ values), float(error))
