"""An operator as a list of products, each of which is the identity on all but a few sites."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from automps.base.arrays import Array

Factors = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Terms:
    """Each product is a weight and its (site, index into `matrices`), in the order of the sites."""

    dimensions: tuple[int, ...]
    matrices: tuple[Array, ...]
    products: tuple[tuple[complex, Factors], ...]

    def normalized(self) -> tuple["Terms", float]:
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
