"""Kinetic constraints, which split a sector into many fragments."""

import numpy as np

from ..graphs import between, pick
from ..problem import Problem, hop, on_sites, term
from ..spaces import QUBIT, SPIN_ONE, T_J


def pxp(rng, small):
    """A spin flips only beside empty neighbours or, in the East model, after a full one."""
    length, ring = between(rng, 7, 9) if small else between(rng, 15, 16), pick(rng, False, True)
    rule, spread = pick(rng, "P0 X P0", "P0 X P0", "P0 X P0 P0", "P1 X"), pick(rng, 0, 0.5)
    blockade, second = pick(rng, 0, 2, 30), pick(rng, 0, rng.uniform(-1, 2))
    terms = on_sites(rng.uniform(-2, 1) + spread * rng.normal(size=length), "P1")
    for i in range(length):
        words = [(1 + spread * rng.uniform(-1, 1), rule, range(i - 1, i + 3))]
        words += [(blockade * (rule != "P1 X"), "P1 P1", (i, i + 1)), (second, "P1 P1", (i, i + 2))]
        for weight, word, sites in words:
            factors = list(zip(word.split(), sites, strict=False))
            kept = [(name, site % length) for name, site in factors if ring or 0 <= site < length]
            if weight and (word == rule or kept == factors or ring):
                terms.append((weight, kept))
    label = f"{rule}, {'ring' if ring else 'chain'}"
    return Problem(label, [QUBIT] * length, terms).maybe_turned(rng, 0.25)


def dipole(rng, small):
    """Hops that keep the centre of mass, which may or may not be declared."""
    space, declared = pick(rng, QUBIT, SPIN_ONE), rng.random() < 0.4
    lengths = (10, 22, 17) if space is QUBIT else (6, 14, 11)
    length = lengths[0] if small else lengths[1] if declared else lengths[2] + between(rng, 0, 1)
    moves = [
        ("Sp Sm Sm Sp", "Sm Sp Sp Sm", (0, 1, 2, 3)),
        ("Sp Sm Sm Sp", "Sm Sp Sp Sm", (0, 1, 3, 4)),
    ]
    if space is SPIN_ONE:
        moves = [("Sp SmSq Sp", "Sm SpSq Sm", (0, 1, 2)), moves[0]]
    spread, ising = pick(rng, 0, 0.5), pick(rng, 0, rng.uniform(-1, 1))
    terms = on_sites(spread * rng.normal(size=length), "Sz")
    terms += [term(ising, "Sz Sz", i, i + 1) for i in range(length - 1)]
    for word, adjoint, offsets in moves[: pick(rng, 1, 1, 2)]:
        for i in range(length - offsets[-1]):
            weight, sites = -1 + spread * rng.uniform(-1, 1), np.add(i, offsets)
            terms += [term(weight, word, *sites), term(weight, adjoint, *sites)]
    charge = np.array(space.charges["M"])
    spaces, sector = [space] * length, {"M": int(charge[0]) * length // 2}
    if declared:
        spaces = [space.with_charges(M=charge, P=i * charge) for i in range(length)]
        sector["P"] = sector["M"] * (length - 1) // 2 + between(rng, -3, 3)
    return Problem(f"dipole hops of spin {charge[0] / 2:g}", spaces, terms, sector)


def folded(rng, small):
    """The folded XXZ chain: a hop must keep the number of domain walls."""
    length = between(rng, 8, 10) if small else between(rng, 17, 18)
    ising, terms = (
        rng.uniform(-1.5, 1.5),
        on_sites(pick(rng, 0, 0.2, 1) * rng.normal(size=length), "Sz"),
    )
    terms += [term(ising, "Sz Sz", i, i + 1) for i in range(length - 1)]
    for i in range(length - 3):
        for weight, factors in hop(-1, i + 1, i + 2, "Sp", "Sm"):
            terms += [(weight, [(side, i), *factors, (side, i + 3)]) for side in ("P0", "P1")]
    return Problem("folded XXZ", [QUBIT] * length, terms, {"M": length // 2 - between(rng, 0, 2)})


def t_jz(rng, small):
    """Holes move, but the order of the spins is frozen."""
    length = 7 if small else between(rng, 12, 13)
    number, ising, spread = length - between(rng, 2, 5), rng.uniform(-2, 2), pick(rng, 0, 0.3, 1.5)
    terms = on_sites(pick(rng, 0, 0.3) * rng.normal(size=length), "Sz")
    for i in range(length - 1):
        terms += hop(-1, i, i + 1, "Cdagup", "Cup") + hop(-1, i, i + 1, "Cdagdn", "Cdn")
        terms.append(term(ising + spread * rng.normal(), "Sz Sz", i, i + 1))
    return Problem("t-Jz chain", [T_J] * length, terms, {"N": number, "Up": number // 2})
