"""An operator as a list of products, each of which is the identity on all but a few sites."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from automps.arrays import Array, frozen, real_if_exact
from automps.errors import AutompsError
from automps.grid.steps import Steps

Factors = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Terms:
    """Each product is a weight and its (site, index into `matrices`), in the order of the sites."""

    dimensions: tuple[int, ...]
    matrices: tuple[Array, ...]
    products: tuple[tuple[complex, Factors], ...]

    def normalised(self) -> tuple["Terms", float]:
        """The operator divided by its largest weight, and that weight."""
        scale = max((abs(weight) for weight, _ in self.products), default=1.0)
        return self.divided(scale), scale

    def divided(self, scale: float) -> "Terms":
        return replace(self, products=tuple((w / scale, factors) for w, factors in self.products))

    def without_constant(self) -> tuple["Terms", complex]:
        """The terms that act on something, and the multiple of the identity that is left."""
        idle = {k for k, m in enumerate(self.matrices) if np.array_equal(m, np.eye(len(m)))}
        acting = tuple(term for term in self.products if term[1][0][1] not in idle)
        constant = sum(weight for weight, factors in self.products if factors[0][1] in idle)
        return replace(self, products=acting), constant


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


def one_site_terms(dimensions: Sequence[int], matrices: Mapping[int, Array]) -> Terms:
    """A term of its own at each of these sites, even if it is the identity."""
    sizes = {site: float(np.abs(matrix).max()) for site, matrix in matrices.items() if matrix.any()}
    products = tuple((size, ((site, k),)) for k, (site, size) in enumerate(sizes.items()))
    return Terms(tuple(dimensions), tuple(matrices[site] / sizes[site] for site in sizes), products)


def unpaired_sites(terms: Terms) -> tuple[int, ...] | None:
    """The sites of a term that lacks its adjoint, or None if the sum is Hermitian.

    An operator is Hermitian just when its expectation is real in every product state, and one
    random product state tells.
    """
    random = np.random.default_rng(0)
    kets = [random.standard_normal((size, 2)) @ [1, 1j] for size in terms.dimensions]
    kets = [ket / np.linalg.norm(ket) for ket in kets]
    sums: dict[tuple[int, ...], complex] = defaultdict(complex)
    size = 0.0
    for weight, factors in terms.products:
        for site, number in factors:
            weight *= complex(np.vdot(kets[site], terms.matrices[number] @ kets[site]))
        sums[tuple(site for site, _ in factors)] += weight
        size += abs(weight)
    if abs(sum(sums.values(), 0j).imag) <= 1e-13 * size:
        return None
    return max(sums, key=lambda sites: abs(sums[sites].imag))
