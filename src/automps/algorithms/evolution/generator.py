"""The operator that drives an evolution: a sum of MPOs, whose weights may depend on time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NoReturn

import numpy as np

from automps.algorithms.sweep.scaled import Scaled
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.transitions import Identities, SpinTransitions, Transitions
from automps.mps.mpo import MPO

Weights = Callable[[Array], Array]
"""From times to an array [time, term]."""


class Generator:
    """H(t) = Σₖ weights(t)ₖ terms[k]. The weights are smooth between the `corners`.

    `hermitian` says that every term is. `outline` stands in for weights that cancel each other,
    where only their shape and size matter. `explain` may raise a better error for a time at which a
    weight is not finite. The terms are joined once, into an MPO of which only the values change.
    """

    def __init__(
        self,
        terms: Sequence[MPO],
        weights: Weights | None = None,
        corners: Sequence[float] = (),
        *,
        hermitian: bool | None = None,
        outline: Weights | None = None,
        explain: Callable[[float], object] | None = None,
    ) -> None:
        scaled = [Scaled(term.opened()) for term in terms]
        self._outline, self._explain = outline or weights, explain
        known = all(term.is_known_hermitian for term in terms)
        self.chain, self._hermitian = terms[0].chain, known if hermitian is None else hermitian
        self.corners, self.is_constant, self._weights = tuple(corners), weights is None, weights
        self.is_complex = any(term.is_complex for term in terms)
        self._units = np.array([term.unit for term in scaled])
        self._terms = [term.operator for term in scaled]
        self._joined = _joined(self._terms) if weights or len(terms) > 1 else None
        self._latest: tuple[bytes, tuple[MPO, float]] | None = None

    def weights(self, times: Array) -> Array:
        """[time, term]. A weight that is not finite is refused."""
        weights = self._unchecked(self._weights, times)
        if not (finite := np.isfinite(weights).all(axis=1)).all():
            self.refuse(float(times[finite.argmin()]))
        return real_if_exact(weights)

    def refuse(self, time: float) -> NoReturn:
        if self._explain:
            self._explain(time)
        raise AutompsError(f"a weight is not finite at time {time:g}.")

    def is_hermitian(self, weights: Array) -> bool:
        return self._hermitian and not weights.imag.any()

    def strengths(self, times: Array) -> Array:
        """The weights, each times roughly the largest local part of its term, finite or not."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(self._unchecked(self._outline, times) * self._units)

    def at(self, time: float) -> tuple[MPO, float]:
        """H then, as an operator whose largest term is about 1, and the factor on it."""
        return self.weighted(self.weights(np.array([time]))[0])

    def all_terms(self) -> MPO:
        """An operator in which no term is switched off."""
        return self.weighted(1 / self._units)[0]

    def weighted(self, weights: Array) -> tuple[MPO, float]:
        """The sum with these weights, as `at` gives it. Equal weights in a row give one object."""
        if self._joined is None:
            return self._terms[0], float(self._units[0])
        if not self._latest or self._latest[0] != weights.tobytes():
            self._latest = weights.tobytes(), self._sum(self._joined, weights)
        return self._latest[1]

    def _unchecked(self, weights: Weights | None, times: Array) -> Array:
        return weights(times) if weights else np.ones((len(times), len(self._terms)))

    def _sum(self, joined: list[tuple[Transitions, Indices]], weights: Array) -> tuple[MPO, float]:
        unit = float(abs(weights * self._units).max()) or 1.0
        factors = np.append(weights * self._units / unit, 1)
        made = {
            site: replace(site, value=site.value * factors[owners])
            for site, owners in dict(joined).items()
        }
        sites, length = tuple(made[site] for site, _ in joined), len(joined)
        identities = Identities([0] * length + [-1], [-1] + [1] * (length - 1) + [0])
        return MPO(self.chain, sites).knowing(identities=identities), unit


def _joined(terms: Sequence[MPO]) -> list[tuple[Transitions, Indices]]:
    """The direct sum, in which all terms share the identities before and after them.

    With each site comes the term whose weight each element takes, or −1. A walk takes its weight
    where it leaves the first identity.
    """
    chain, last, join = terms[0].chain, len(terms[0].sites), cache(_joined_site)

    def roles(cut: int) -> tuple[tuple[int, int], ...]:
        if cut in (0, last):
            return ((-1, 0) if cut else (0, -1),) * len(terms)
        return tuple((t.identities.started[cut], t.identities.finished[cut]) for t in terms)

    return [
        join(
            tuple(term.sites[at] for term in terms),
            chain.sites[at].dimension,
            (roles(at), roles(at + 1)),
            (at > 0, at + 1 < last),
        )
        for at in range(last)
    ]


def _joined_site(
    parts: tuple[Transitions, ...],
    dimension: int,
    roles: tuple[tuple[tuple[int, int], ...], ...],
    inner: tuple[bool, bool],
) -> tuple[Transitions, Indices]:
    sources, near = _renumbered([part.source_charges for part in parts], roles[0], inner[0])
    targets, far = _renumbered([part.target_charges for part in parts], roles[1], inner[1])
    states, zeros = np.arange(dimension), np.zeros(dimension, np.int64)
    idle = [(0, 0)] * inner[1] + [(1, int(inner[1]))] * inner[0]
    rows = [(zeros + a, zeros + b, states, states, zeros + 1.0, zeros, zeros - 1) for a, b in idle]
    for term, (part, before, after) in enumerate(zip(parts, sources, targets, strict=True)):
        source, target = before[part.source], after[part.target]
        own = ~(inner[0] & (source == 1)) & ~(inner[1] & (target == 0))
        rank = part.rank if isinstance(part, SpinTransitions) else 0 * source
        columns = source, target, part.bra, part.ket, part.value, rank, np.where(source, -1, term)
        rows.append(tuple(column[own] for column in columns))
    source, target, bra, ket, value, rank, owners = map(np.concatenate, zip(*rows, strict=True))
    if any(isinstance(part, SpinTransitions) for part in parts):
        return SpinTransitions(source, target, bra, ket, value, near, far, rank), owners
    return Transitions(source, target, bra, ket, value, near, far), owners


def _renumbered(
    charges: list[Indices], roles: tuple[tuple[int, int], ...], is_inner: bool
) -> tuple[list[Indices], Indices]:
    """Each term's channels in the sum, where 0 has not started and 1 has finished. Its charges."""
    numbers, kept = [], [np.zeros((1 + is_inner, charges[0].shape[1]), np.int64)]
    for table, (started, finished) in zip(charges, roles, strict=True):
        channels = np.arange(len(table))
        own = (channels != started) & (channels != finished)
        shared = (channels != started) * int(is_inner)
        numbers.append(np.where(own, sum(map(len, kept)) + np.cumsum(own) - 1, shared))
        kept.append(table[own])
    return numbers, np.vstack(kept)
