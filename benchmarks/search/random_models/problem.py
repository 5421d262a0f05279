"""A model as a list of terms, and its translation for automps."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

import automps as am

from .exact import lanczos
from .spaces import Space

Term = tuple[complex, list[tuple[str, int]]]  # no site appears twice in a term


@dataclass(frozen=True)
class Problem:
    label: str
    spaces: list[Space]
    terms: list[Term]
    sector: dict[str, int] = field(default_factory=dict)  # the charges that are declared
    exact: Callable[[int], np.ndarray] | None = None  # the lowest levels; by default from Lanczos
    bond: int = 256

    def levels(self, count: int) -> np.ndarray:
        if self.exact:
            return np.asarray(self.exact(count))
        return lanczos.levels(self.spaces, self.terms, self.sector, count)

    def size(self) -> int:
        """The number of states in the sector."""
        counts = Counter({(0,) * len(self.sector): 1})
        for space in self.spaces:
            earlier, counts = counts, Counter()
            for step in lanczos.charge_table(space, self.sector).tolist():
                for total, number in earlier.items():
                    parts = zip(self.sector.items(), total, step, strict=True)
                    # Charges are never negative, so all totals past the sector's count as one.
                    key = (
                        (a + b) % 2 if k == "parity" else min(a + b, q + 1)
                        for (k, q), a, b in parts
                    )
                    counts[tuple(key)] += number
        return counts[tuple(self.sector.values())]

    def turned(self, rng: np.random.Generator, sites=None) -> "Problem":
        """The same spectrum in a random basis on each of `sites`, which must carry no charge."""
        spaces, kind = list(self.spaces), rng.choice(["real", "real", "complex", "uniform"])
        shared = rng.integers(1 << 32)
        for site in range(len(spaces)) if sites is None else sites:
            source = np.random.default_rng(shared) if kind == "uniform" else rng
            real, imaginary = source.normal(size=(2, *[spaces[site].dimension] * 2))
            unitary = np.linalg.qr(real + 1j * imaginary if kind == "complex" else real)[0]
            spaces[site] = spaces[site].turned(unitary)
        return replace(
            self, label=f"{self.label}, turned ({kind})", spaces=spaces, exact=self.levels
        )

    def maybe_turned(self, rng: np.random.Generator, chance: float) -> "Problem":
        return self.turned(rng) if rng.random() < chance and not self.sector else self

    def mpo(self) -> am.MPO:
        kinds = {}
        for space in dict.fromkeys(self.spaces):
            charges = {
                name: am.Charge(
                    np.array(values).tolist(), **{"modulus": 2} if name == "parity" else {}
                )
                for name, values in space.charges.items()
                if name in self.sector
            }
            name = f"site{len(kinds)}"
            kinds[space] = am.Site(
                name, space.dimension, space.operators, charges=charges, parity=space.odd
            )
        sites = [kinds[space] for space in self.spaces]
        return am.terms(self.terms).mpo(am.Chain(sites, len(sites), conserve=self.sector or None))


def term(weight: complex, names: str, *sites: int) -> Term:
    return weight, [(name, int(site)) for name, site in zip(names.split(), sites, strict=True)]


def hop(weight: complex, i: int, j: int, create: str = "Cdag", destroy: str = "C") -> list[Term]:
    """A hop from j to i, and its adjoint."""
    names = f"{create} {destroy}"
    return [term(weight, names, i, j), term(np.conj(weight), names, j, i)]


def on_sites(weights, name: str) -> list[Term]:
    return [term(weight, name, site) for site, weight in enumerate(weights) if weight]
