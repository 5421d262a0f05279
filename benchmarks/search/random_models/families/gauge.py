"""Lattice gauge theories, with Gauss's law as a penalty and never as a declared charge."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ..exact import lanczos
from ..graphs import between, pick
from ..problem import Problem, hop, term
from ..spaces import FERMION, QUBIT

LINK = QUBIT.with_charges()


def z2_matter(rng, small):
    """Fermions on even sites and Z2 links on odd ones, whose electric field is Z."""
    strong = pick(rng, False, True)
    matter = 5 if small else between(rng, 10, 16) if strong else between(rng, 9, 10)
    number, spread = between(rng, matter // 3, 2 * matter // 3), pick(rng, 0, 0.5)
    hopping, fields = 1 + spread * rng.uniform(-1, 1, (2, matter - 1))
    fields = fields * rng.uniform(0.1, 1)
    masses = pick(rng, 0, 0.5) * (-1) ** np.arange(matter) + spread * rng.normal(size=matter)
    background = pick(rng, np.ones(matter, int), rng.choice([1, -1], matter))
    background[-1] = background[:-1].prod() * (-1) ** number
    # The fields cannot repay a strong penalty, nor the levels asked for reach it.
    floor = 2 * fields.sum() + 10
    penalty = floor * 10 ** rng.uniform(0, 1) if strong else rng.uniform(0.3, 5)
    terms, reduced = [], []
    for i in range(matter):
        around = [site for site in range(2 * i - 1, 2 * i + 2) if 0 <= site <= 2 * matter - 2]
        terms += [term(-penalty * background[i], "Z " * len(around), *around), (penalty, [])]
        terms.append(term(masses[i], "N", 2 * i))
        reduced.append(term(masses[i], "N", i))
    for i, (t, field) in enumerate(zip(hopping, fields, strict=True)):
        terms += [(w, [*factors, ("X", 2 * i + 1)]) for w, factors in hop(-t, 2 * i, 2 * i + 2)]
        terms.append(term(-field, "Z", 2 * i + 1))
        # Gauss's law makes the field on a link the parity of the charge to its left.
        reduced.append(term(-field * background[: i + 1].prod(), "Z " * (i + 1), *range(i + 1)))
        reduced += hop(-t, i, i + 1)
    label, sector = f"Z2 links and fermions, penalty {penalty:.3g}", {"N": number}
    model = Problem(label, [*[FERMION, LINK] * matter][:-1], terms, sector)
    if strong:
        model = replace(
            model, exact=lambda k: lanczos.levels([FERMION] * matter, reduced, sector, k)
        )
    return _links_turned(rng, model)


def quantum_link(rng, small):
    """The Schwinger model with spin-1/2 links and staggered fermions."""
    matter = 5 if small else between(rng, 9, 10)
    penalty, mass = 10 ** rng.uniform(0, 2), rng.uniform(-1.5, 1.5)
    spread, tilt, terms = pick(rng, 0, 0.5), pick(rng, 0, rng.uniform(-1, 1)), []
    for i in range(matter):
        terms.append(term(mass * (-1) ** i + spread * rng.normal(), "N", 2 * i))
        if i + 1 < matter:
            sites = 2 * i, 2 * i + 1, 2 * i + 2
            terms += [term(-1, "Cdag Sp C", *sites), term(-1, "Cdag Sm C", *sites[::-1])]
            terms.append(term(tilt, "Sz", 2 * i + 1))
        if 0 < i < matter - 1:
            # 2G = Z_right − Z_left + Z_matter − (−1)^i, squared term by term.
            parts = [(1, [("Z", 2 * i + 1)]), (-1, [("Z", 2 * i - 1)]), (1, [("Z", 2 * i)])]
            pairs = combinations([*parts, (-((-1) ** i), [])], 2)
            terms += [(penalty * a * b / 2, one + other) for (a, one), (b, other) in pairs]
            terms.append((penalty, []))
    label, sector = f"U(1) quantum links, penalty {penalty:.3g}", {"N": matter // 2}
    return _links_turned(rng, Problem(label, [*[FERMION, LINK] * matter][:-1], terms, sector))


def z2_ladder(rng, small):
    """Pure gauge theory with static charges. Each rung is followed by its two legs."""
    rungs, closed = (3, pick(rng, False, True)) if small else pick(rng, (5, True), (6, False))
    length, penalty = 3 * rungs - 2 * (not closed), 10 ** rng.uniform(-0.3, 2)
    field, spread, charged = 10 ** rng.uniform(-1, 0.3), pick(rng, 0, 0.8), pick(rng, 0, 0.3)
    terms = [term(-field * (1 + spread * rng.uniform(-1, 1)), "Z", i) for i in range(length)]
    for rung in range(0, 3 * rungs, 3):
        if rung + 2 < length:
            links = [site % length for site in range(rung, rung + 4)]
            terms.append(term(-1 + spread * rng.normal(), "X X X X", *links))
        for leg in 1, 2:
            links = [
                k % length for k in (rung + leg - 3, rung, rung + leg) if closed or 0 <= k < length
            ]
            sign = -1 if rng.random() < charged else 1
            terms += [term(-penalty * sign, "Z " * len(links), *links), (penalty, [])]
    label = f"Z2 gauge ladder, penalty {penalty:.3g}"
    return Problem(label, [LINK] * length, terms).maybe_turned(rng, 0.5)


def _links_turned(rng, model):
    return model.turned(rng, range(1, len(model.spaces), 2)) if rng.random() < 0.5 else model
