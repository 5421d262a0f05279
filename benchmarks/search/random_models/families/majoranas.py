"""Spin models that are free Majoranas."""

import numpy as np

from ..exact.free import kitaev_levels, lowest, majorana_levels
from ..graphs import between, graph, pick
from ..problem import Problem, on_sites, term
from ..spaces import QUBIT


def ising(rng, small):
    """Transverse Ising and XY models. A longer bond carries its Jordan–Wigner string."""
    shape = pick(rng, "chain", "ring", "ring", "ring", "zigzag", "long bonds", "weak links")
    length = between(rng, 7, 9) if small else between(rng, 16, 48 if shape == "chain" else 26)
    bonds = graph(rng, shape, length)
    signs = pick(rng, np.ones(len(bonds)), -np.ones(len(bonds)), rng.choice([-1, 1], len(bonds)))
    words = {"XX": 1, "YY": pick(rng, 0, 0, rng.uniform(-1, 1)), "XY": pick(rng, 0, 0, 0, 0.4)}
    fields = 10 ** rng.uniform(-1.2, 0.3) * (1 + pick(rng, 0, 0.3, 1) * rng.uniform(-1, 1, length))
    terms, matrices = on_sites(fields, "Z"), {p: np.zeros((2 * length,) * 2) for p in (1, -1)}
    for matrix in matrices.values():
        matrix[::2, 1::2] = -np.diag(fields)
    for (i, j, strength), sign in zip(bonds, signs, strict=True):
        closes = shape == "ring" and j - i > 1
        i, j, string = (j, i, []) if closes else (i, j, range(i + 1, j))
        for (first, last), share in words.items():
            if weight := sign * strength * share:
                terms.append(term(weight, f"{first} {'Z ' * len(string)}{last}", i, *string, j))
                for parity, matrix in matrices.items():
                    factor = (-1 if first == "X" else 1) * (-parity if closes else 1)
                    matrix[2 * i + (first == "X"), 2 * j + (last == "Y")] += factor * weight
    sector = pick(rng, {}, {}, {"parity": between(rng, 0, 1)})

    def exact(count):
        parities = [(-1) ** sector["parity"]] if sector else matrices
        return lowest(
            [majorana_levels(matrices[p] - matrices[p].T, p, count) for p in parities], count
        )

    label = f"transverse Ising or XY, {shape}"
    return Problem(label, [QUBIT] * length, terms, sector, exact).maybe_turned(rng, 0.25)


def kitaev(rng, small):
    """An open end is closed by bonds of strength zero, whose fluxes count its degeneracy."""
    width, closed = pick(rng, 2, 2, 2, 2, 4, 4, 4, 6), rng.random() < 0.25
    rows = {2: pick(rng, 8, 10, 12), 4: between(rng, 4, 5), 6: 3}[width]
    if small:
        width, rows = pick(rng, (2, 4), (4, 2))
    length, bonds = width * rows, []
    closed &= length <= 16
    for site in range(length):
        row, column = divmod(site, width)
        inside = closed or row + 1 < rows
        if width == 2:
            bonds.append((site, (site + 2) % length, (row + column) % 2, inside))
            bonds += [(site, site + 1, 2, True)] * (column == 0)
        else:
            bonds.append((site, row * width + (column + 1) % width, column % 2, True))
            bonds += [(site, (site + width - 1) % length, 2, inside)] * (column % 2)
    axes, spread = pick(rng, np.ones(3), rng.uniform(0.3, 1.5, 3)), pick(rng, 0, 0.3, 1.5)
    bonds = [(i, j, a, on * axes[a] * (1 + spread * rng.uniform(-1, 1))) for i, j, a, on in bonds]
    terms = [term(J, f"{'XYZ'[a]} {'XYZ'[a]}", i, j) for i, j, a, J in bonds if J]
    label = f"Kitaev, {rows} by {width}, {'closed' if closed else 'open'}"
    model = Problem(label, [QUBIT] * length, terms, {}, lambda count: kitaev_levels(bonds, count))
    return model.maybe_turned(rng, 0.15)
