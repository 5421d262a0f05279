"""Random geometries, couplings and potentials."""

import numpy as np

SHAPES = ("chain", "ring", "ladder", "zigzag", "long bonds", "weak links")


def pick(rng: np.random.Generator, *choices):
    return choices[rng.integers(len(choices))]


def between(rng: np.random.Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most + 1))


def graph(rng: np.random.Generator, shape: str, length: int) -> list[tuple[int, int, float]]:
    """Bonds (i, j, strength) with i < j: clean, dimerized or disordered."""
    bonds = {(i, i + 1): 1.0 for i in range(length - 1)}
    if shape == "ring":
        bonds[0, length - 1] = 1.0
    elif shape == "ladder":
        rung = rng.uniform(0.3, 2.5)
        bonds = {(i, i + 1): rung for i in range(0, length - 1, 2)}
        bonds |= {(i, i + 2): 1.0 for i in range(length - 2)}
    elif shape == "zigzag":
        second = rng.uniform(0.2, 1)
        bonds |= {(i, i + 2): second for i in range(length - 2)}
    elif shape == "weak links":
        for i in rng.choice(length - 1, between(rng, 1, 3)).tolist():
            bonds[i, i + 1] = pick(rng, 0, 1e-3, 0.03)
    elif shape in ("long bonds", "random graph"):
        extra = between(rng, 1, 3)
        if shape == "random graph":
            bonds, extra = {}, between(rng, length, 3 * length // 2)
        for _ in range(extra):
            bonds[tuple(sorted(rng.choice(length, 2, replace=False).tolist()))] = rng.uniform(
                0.3, 1.5
            )
    spread, dimers = pick(rng, 0, 0, 0.2, 0.8), pick(rng, 0, 0, rng.uniform(-0.6, 0.6))
    return [
        (i, j, strength * (1 + dimers * (-1) ** i) * (1 + spread * rng.uniform(-1, 1)))
        for (i, j), strength in bonds.items()
    ]


def potential(rng: np.random.Generator, length: int) -> tuple[str, np.ndarray]:
    x, height = np.linspace(-1, 1, length), 10 ** rng.uniform(-0.5, 0.9)
    wells = [
        rng.uniform(0.8, 1.2) * np.exp(-(((x - place) / rng.uniform(0.05, 0.2)) ** 2))
        for place in rng.uniform(-1, 1, between(rng, 2, 4))
    ]
    shapes = {
        "flat": 0 * x,
        "disorder": rng.uniform(-1, 1, length),
        "wells": -np.max(wells, axis=0),
        "barrier": 2.0 * (abs(x - rng.uniform(-0.4, 0.4)) < 0.2) + 0.05 * x,
        "harmonic": x**2,
        "quasiperiodic": np.cos(np.pi * (5**0.5 - 1) * np.arange(length) + rng.uniform(0, 7)),
    }
    name = pick(rng, *shapes, "disorder", "wells")
    return name, height * shapes[name]


def phases(rng: np.random.Generator, count: int) -> np.ndarray:
    """Mostly all 1; otherwise random signs or random fluxes."""
    ones, signs = np.ones(count), rng.choice([-1.0, 1.0], count)
    return pick(rng, ones, ones, signs, np.exp(2j * np.pi * rng.random(count)))
