"""The Hamiltonian that a user passes to `evolve`, as the engine needs it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Number

import numpy as np

from automps.algorithms.evolution.generator import Generator, Weights
from automps.algorithms.evolution.separation import separated
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.automata.clock import at_time
from automps.automata.timed_weights import TimedWeights
from automps.base.arrays import Array
from automps.base.errors import AutompsError, type_name
from automps.diagrams.reduction.checks import require_neutral
from automps.diagrams.reduction.faults import TermError
from automps.mps import mpo
from automps.mps.spin_operator import reduced_operator
from automps.spaces.lattice import Chain, require_same


@dataclass
class _Part:
    terms: list[mpo.MPO]
    hermitian: bool
    weights: list[Weights] = field(default_factory=list)  # which multiply
    outline: list[Weights] = field(default_factory=list)
    corners: Array = field(default_factory=lambda: np.zeros(0))
    rebuilt: Callable[[float], object] | None = None

    def product(self, factors: list[Weights], times: Array) -> Array:
        product = np.ones((len(times), len(self.terms)))
        with np.errstate(all="ignore"):
            for factor in factors:
                product = product * factor(times)
        return product


def generator_of(hamiltonian: object, chain: Chain, end: float, *, reduced: bool) -> Generator:
    """For times from 0 to `end`. It is `reduced` only if every term conserves the total spin."""
    listed = hamiltonian if isinstance(hamiltonian, list) else [hamiltonian]
    if not listed:
        raise AutompsError("the Hamiltonian is an empty list.")
    parts = [_part(item, chain, end) for item in listed]
    terms = [term for part in parts for term in part.terms]
    if reduced:
        forms = [form for form in map(reduced_operator, terms) if form]
        terms = forms if len(forms) == len(terms) else terms

    def weights(times: Array) -> Array:
        return np.hstack([part.product(part.weights, times) for part in parts])

    def outline(times: Array) -> Array:
        return np.hstack([part.product(part.outline, times) for part in parts])

    def explain(time: float) -> None:
        for part in parts:
            if part.rebuilt:
                part.rebuilt(time)

    return Generator(
        terms,
        weights if any(part.weights for part in parts) else None,
        [corner for part in parts for corner in part.corners.tolist()],
        hermitian=all(part.hermitian for part in parts),
        outline=outline,
        explain=explain,
    )


def _part(item: object, chain: Chain, end: float) -> _Part:
    if isinstance(item, tuple | list) and len(item) == 2 and callable(item[0]):
        part = _part(item[1], chain, end)
        for factors in part.weights, part.outline:
            factors.append(partial(_sampled, item[0]))
        return part
    if isinstance(item, MPO):
        require_same(chain, item.chain)
        operator = _neutral(item._core)
        return _Part([operator], _is_hermitian(operator))
    if not isinstance(item, Expression):
        raise AutompsError(
            "the Hamiltonian must be an MPO, an expression such as local(...), or a list of those "
            f"and of pairs (function of time, operator), not {type_name(item)}."
        )
    readings = []

    def build(time: float) -> mpo.MPO:
        with at_time(float(time)) as clock:
            operator = item.mpo(chain)._core
            readings.extend(clock.readings)
            with item._tracing(chain):
                return _neutral(operator)

    first = build(0)
    if not readings:
        return _Part([first], _is_hermitian(first))
    found = separated(build, TimedWeights(readings), end)
    hermitian = all(map(_is_hermitian, found.samples))
    return _Part(found.terms, hermitian, [found.weights], [found.outline], found.corners, build)


def _neutral(operator: mpo.MPO) -> mpo.MPO:
    line = operator.opened()
    if not operator.is_known_hermitian:
        require_neutral(line.sites, line.chain)
    return line.knowing(hermitian=operator.is_known_hermitian)


def _is_hermitian(operator: mpo.MPO) -> bool:
    try:
        operator.checked()
    except TermError:
        return False
    return True


def _sampled(function: Callable[[float], complex], times: Array) -> Array:
    """It is called with plain numbers, since few functions mean the same on arrays."""

    def value(time: float) -> complex:
        try:
            result = np.asarray(function(time))[()]
        except (ArithmeticError, ValueError):
            return np.nan
        if not isinstance(result, Number | np.bool_):
            raise AutompsError(f"a weight must be a number, but at time {time:g} it is {result!r}.")
        return complex(result)

    return np.array([value(time) for time in times.tolist()], complex)[:, None]
