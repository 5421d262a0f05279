"""Listing an operator's terms, one for each of its walks."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array, frozen, real_if_exact
from automps.base.errors import AutompsError
from automps.grid.steps import Steps
from automps.grid.terms import Factors, Terms


class Collector:
    """Gathers terms. Matrices that differ by a factor become one, real if a phase makes it so."""

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = tuple(dimensions)
        self._matrices: list[Array] = []
        self._numbers: dict[bytes, int] = {}
        self._weights: dict[Factors, complex] = defaultdict(float)

    def _split(self, matrix: Array) -> tuple[complex, int | None]:
        """A matrix as a factor times a stored matrix, or times the identity (None)."""
        factor = matrix.flat[np.abs(matrix).argmax()].item()
        if factor == 0 or np.array_equal(matrix, factor * np.eye(len(matrix))):
            return factor, None
        return factor, self._number(matrix / factor)

    def _number(self, matrix: Array) -> int:
        unit = real_if_exact(matrix + 0.0)
        number = self._numbers.setdefault(
            unit.dtype.char.encode() + unit.tobytes(), len(self._matrices)
        )
        if number == len(self._matrices):
            self._matrices.append(frozen(unit))
        return number

    def _add(self, weight: complex, factors: Factors) -> None:
        self._weights[factors or ((0, self._number(np.eye(self._dimensions[0]))),)] += weight

    def add_terms(self, terms: Terms, factor: complex) -> None:
        numbers = [self._number(matrix) for matrix in terms.matrices]
        for weight, factors in terms.products:
            self._add(factor * weight, tuple((site, numbers[k]) for site, k in factors))

    def add_walks(self, steps: Steps, limit: int) -> bool:
        """Add a term for each walk, unless there are more than `limit`.

        A walk is closed as soon as only identities lie ahead of it, so the work is that of the
        terms' own lengths.
        """
        matrices = {id(step.matrix): step.matrix for layer in steps for step in layer}
        split = {key: self._split(matrix) for key, matrix in matrices.items()}
        layers = [
            [(s, t, weight * split[id(m)][0], split[id(m)][1]) for s, t, weight, m in layer]
            for layer in steps
        ]
        # For each node: the weight of its identity walks, and how many other walks it has.
        ahead: list[dict[int, tuple[complex, int]]] = [{0: (1.0, 0)}]
        for layer in reversed(layers):
            here: dict[int, tuple[complex, int]] = {}
            for source, target, factor, number in layer:
                if factor and target in ahead[-1]:
                    (idle, busy), (tail, walks) = here.get(source, (0, 0)), ahead[-1][target]
                    if number is None:
                        here[source] = (idle + factor * tail, min(busy + walks, limit + 1))
                    else:
                        here[source] = (idle, min(busy + walks + (tail != 0), limit + 1))
            ahead.append(here)
        ahead.reverse()
        constant, count = ahead[0].get(0, (0, 0))
        if count > limit:
            return False

        self._add(constant, ())
        begun: dict[int, list[tuple[complex, Factors]]] = {0: [(1.0, ())]}
        for site, layer in enumerate(layers):
            onward: dict[int, dict[Factors, complex]] = defaultdict(lambda: defaultdict(complex))
            for source, target, factor, number in layer:
                if not factor or target not in ahead[site + 1]:
                    continue
                tail, walks = ahead[site + 1][target]
                for weight, factors in begun.get(source, ()):
                    if number is not None:
                        factors = (*factors, (site, number))
                        if tail:
                            self._add(weight * factor * tail, factors)
                    if walks:
                        onward[target][factors] += weight * factor
            begun = {node: [(w, f) for f, w in found.items()] for node, found in onward.items()}
        return True

    def terms(self) -> Terms:
        weights = real_if_exact(np.array(list(self._weights.values())))
        if not np.isfinite(weights).all():
            raise AutompsError("a term's weight overflows. Scale the operator down.")
        products = zip(weights.tolist(), self._weights, strict=True)
        kept = tuple((weight, factors) for weight, factors in products if weight)
        return Terms(self._dimensions, tuple(self._matrices), kept)
