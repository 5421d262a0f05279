"""Models that only Lanczos solves."""

import numpy as np

from ..graphs import SHAPES, between, graph, phases, pick
from ..problem import Problem, hop, on_sites, term
from ..spaces import QUBIT, SPIN_ONE, boson


def xxz(rng, small, entangled=False):
    shapes = ("ring", "ladder", "random graph") if entangled else ("chain", "chain", *SHAPES)
    shape, declared = pick(rng, *shapes), rng.random() < 0.7
    length = pick(rng, 17, 17, 17, 17, 18, 18, 19, 20) if declared else pick(rng, 15, 15, 16)
    length = between(rng, 8, 10) if small else length
    bonds, field = graph(rng, shape, length), pick(rng, 0, 0.1, 0.3, 1, 4)
    anisotropy = pick(rng, 1, rng.uniform(-1, 3), rng.uniform(-2.5, -1), rng.uniform(-2.5, -1))
    if entangled:
        anisotropy, field = rng.uniform(-0.8, 1.5), min(field, 0.3)
    terms = _exchange(bonds, anisotropy, phases(rng, len(bonds)) if length < 18 else None)
    terms += on_sites(field * rng.uniform(-1, 1, length), "Sz")
    # The longest chains are held away from half filling, where their sector is too slow.
    flipped = length // 2 - between(rng, 0, 1) if length < 19 else 25 - length
    label = f"XXZ with anisotropy {anisotropy:.2g} and field {field}, {shape}"
    return Problem(label, [QUBIT] * length, terms, {"M": flipped} if declared else {})


def xx_ring(rng, small):
    """An odd number of antiferromagnetic bonds forces a kink, which disorder pins."""
    length = between(rng, 7, 9) if small else 15
    couplings = rng.uniform(pick(rng, 0.3, 0.8), 1.2, length) * pick(
        rng, 1, rng.choice([-1, 1], length)
    )
    couplings[-1] *= -np.prod(np.sign(-couplings))
    second, tilt = pick(rng, 0, rng.uniform(-0.3, 0.3)), pick(rng, 0, 0, 0.05)
    fields = rng.uniform(0.05, 0.6) * rng.uniform(0.5, 1.5, length)
    terms = on_sites(fields, "Z") + on_sites(tilt * rng.normal(size=length), "X")
    for i, coupling in enumerate(couplings):
        terms += [
            term(coupling, "X X", i, (i + 1) % length),
            term(second, "Z Z", i, (i + 1) % length),
        ]
    return Problem("frustrated X X ring", [QUBIT] * length, terms)


def mixture(rng, small):
    """Two kinds of boson on alternate sites, which demix if they repel each other enough."""
    cells, most = 4 if small else between(rng, 7, 9), between(rng, 2, 3)
    sector = {name: 2 if small else between(rng, 3, 4) for name in ("A", "B")}
    own, mutual, spread = rng.uniform(0.5, 5), rng.uniform(3, 12), pick(rng, 0, 0.02, 0.3)
    spaces = [boson(most).with_charges(**{name: range(most + 1)}) for name in sector] * cells
    terms = on_sites([own] * 2 * cells, "Pairs") + on_sites(
        spread * rng.normal(size=2 * cells), "N"
    )
    terms += [term(mutual, "N N", i, i + 1) for i in range(0, 2 * cells, 2)]
    hopping = 1, pick(rng, 1, rng.uniform(0.3, 1))
    terms += [one for i in range(2 * cells - 2) for one in hop(-hopping[i % 2], i, i + 2)]
    return Problem("two kinds of boson", spaces, terms, sector)


def spin_one(rng, small):
    shape, declared = pick(rng, "chain", "chain", *SHAPES), rng.random() < 0.7
    length = 6 if small else 11 if declared else 9
    terms = _exchange(graph(rng, shape, length), pick(rng, 1, 1, rng.uniform(-2, 2)))
    terms += on_sites([pick(rng, 0, rng.uniform(-1.5, 1.5))] * length, "SzSq")
    terms += on_sites(pick(rng, 0, 0, 0.5) * rng.normal(size=length), "Sz")
    sector = {"M": length + pick(rng, 0, 0, 1)} if declared else {}
    return Problem(f"spin 1, {shape}", [SPIN_ONE] * length, terms, sector)


def random_graph(rng, small):
    """A quantum glass, or an XYZ model."""
    length, xyz = between(rng, 7, 9) if small else 15, pick(rng, 0, 0.3)
    terms = on_sites(rng.uniform(0.05, 0.8) * rng.uniform(0.5, 1.5, length), "X")
    terms += on_sites(pick(rng, 0, 0.2) * rng.normal(size=length), "Z")
    for i, j, _ in graph(rng, "random graph", length):
        weights = rng.normal(size=3) * [xyz, xyz, 1]
        terms += [term(w, f"{a} {a}", i, j) for w, a in zip(weights, "XYZ", strict=True) if w]
    return Problem("spins on a random graph", [QUBIT] * length, terms).maybe_turned(rng, 0.3)


def _exchange(bonds, anisotropy, twists=None):
    terms = [term(anisotropy * strength, "Sz Sz", i, j) for i, j, strength in bonds]
    for k, (i, j, strength) in enumerate(bonds):
        terms += hop(strength / 2 * (1 if twists is None else twists[k]), i, j, "Sp", "Sm")
    return terms
