"""One to five particles on a long chain."""

import numpy as np

from ..graphs import SHAPES, between, pick, potential
from ..problem import Problem, on_sites, term
from ..spaces import ELECTRON, FERMION, boson
from .fermions import hops, of_matrix, one_body, spinless_on


def one(rng, small):
    length = 12 if small else between(rng, 60, 200)
    if rng.random() < 0.6:
        return spinless_on(rng, pick(rng, *SHAPES), length, {"N": 1})
    # A fine grid, whose band is far wider than the spacing of its levels.
    (name, heights), hopping = potential(rng, length), (length / rng.uniform(10, 30)) ** 2 / 2
    matrix = np.diag(heights + 2 * hopping) - hopping * (np.eye(length, k=1) + np.eye(length, k=-1))
    return of_matrix(f"one particle on a fine grid, {name}", matrix, {"N": 1})


def free(rng, small):
    length = 10 if small else between(rng, 30, 56)
    return spinless_on(rng, pick(rng, *SHAPES), length, {"N": between(rng, 2, 5)})


def interacting(rng, small):
    """Attraction binds the particles into a heavy cluster, which moves slowly."""
    number, bosons = between(rng, 2, 4), pick(rng, False, True)
    length = 8 if small else between(rng, *{2: (36, 70), 3: (24, 34), 4: (18, 24)}[number])
    (label, matrix), strength = one_body(rng, pick(rng, *SHAPES), length), rng.uniform(-4, 4)
    terms = hops(matrix) + on_sites(matrix.diagonal().real, "N")
    if bosons:
        terms += on_sites([strength] * length, "Pairs")
    else:
        terms += [term(strength, "N N", i, i + 1) for i in range(length - 1)]
    label = f"{'bosons' if bosons else 'fermions'} with interaction {strength:.2g}, {label}"
    return Problem(label, [boson(number) if bosons else FERMION] * length, terms, {"N": number})


def hubbard(rng, small):
    number = pick(rng, 2, 2, 3, 4)
    length = 6 if small else between(rng, *{2: (24, 44), 3: (16, 24), 4: (14, 17)}[number])
    (label, matrix), strength = one_body(rng, pick(rng, *SHAPES), length), rng.uniform(-5, 10)
    terms = hops(matrix, "up") + hops(matrix, "dn") + on_sites(matrix.diagonal().real, "N")
    terms += on_sites([strength] * length, "Pairs")
    label = f"Hubbard with U = {strength:.2g}, {label}"
    return Problem(label, [ELECTRON] * length, terms, {"N": number, "Up": number // 2})
