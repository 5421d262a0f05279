"""Do the errors of `thermal` and `spectral` cover the true ones, on free fermions and spins?

python benchmarks/dynamics_errors.py [thermal | spectral]
"""

import sys
import time
from functools import reduce

import numpy as np

import automps as am


def free_chain(potential, conserve):
    length = len(potential)
    matrix = np.diag(potential) - np.eye(length, k=1) - np.eye(length, k=-1)
    chain = am.Chain("fermion", length, conserve=conserve)
    return am.local("-(Cdag C + h.c.) + v[i] N", v=potential).mpo(chain), *np.linalg.eigh(matrix)


def log_z(levels, beta, count=None):
    """With a `count` of particles, that is an elementary symmetric polynomial."""
    logs = np.append(0.0, np.full(len(levels), -np.inf))
    for level in levels:
        logs[1:] = np.logaddexp(logs[1:], logs[:-1] - beta * level)
    return np.logaddexp.reduce(logs) if count is None else logs[count]


def thermal(name, potential, count, beta, **options):
    hamiltonian, levels, _ = free_chain(potential, "N" if count is None else {"N": count})
    found = am.thermal(hamiltonian, beta, **options)
    right = log_z(levels, beta, count)
    energy = (log_z(levels, beta - 1e-4, count) - log_z(levels, beta + 1e-4, count)) / 2e-4
    show(f"{name}, ln Z", abs(found.log_z - right), found.log_z_errors, found)
    show(f"{name}, energy", abs(found.energies - energy), found.energy_errors, found)


def random_spins(count=24):
    """Frustrated chains in a field, against their dense matrices."""
    rng, ratios = np.random.default_rng(1000), []
    for case in range(count):
        length, conserve = 5 + case % 4, [None, "Sz", "S"][case % 3]
        second, z, field = rng.uniform([-0.5, -1, 0], [0.6, 2, 0.5])
        z, field = (1, 0) if conserve == "S" else (z, field)
        text = "Sx Sx + Sy Sy + z Sz Sz + second (Sx I Sx + Sy I Sy + z Sz I Sz) + field Sz"
        chain = am.Chain("spin-1/2", length, conserve=conserve)
        hamiltonian = am.local(text, second=second, z=z, field=field).mpo(chain)
        betas = np.array([0.1, 0.5, 3, 10, 30])
        found = am.thermal(hamiltonian, betas, tolerance=rng.choice([1e-5, 1e-4]))
        levels, states = np.linalg.eigh(hamiltonian.dense())
        charges = reduce(np.add.outer, [[0.5, -0.5]] * length).ravel()
        weights = np.exp(-np.outer(betas, levels))
        chances = weights / weights.sum(axis=1, keepdims=True)
        energies, spread = chances @ levels, chances @ abs(states.T) ** 2
        true = [
            found.energies - energies,
            found.heat_capacities - betas**2 * (chances @ levels**2 - energies**2),
            found.log_z - np.log(weights.sum(axis=1)),
            found.susceptibilities - betas * (spread @ charges**2 - (spread @ charges) ** 2),
        ]
        names = "energy", "heat_capacity", "log_z", "susceptibility"
        ratios.append(np.abs(true) / [getattr(found, f"{name}_errors") for name in names])
    for name, ratio in zip(names, np.swapaxes(ratios, 0, 1), strict=True):
        covered, median = (ratio <= 1).mean(), 1 / np.median(ratio)
        print(f"random spins, {name:18} {covered:.0%} covered, {median:.0f} times in the median")
    assert (np.array(ratios) <= 1).mean() >= 0.95, "the stated errors are too small"


def spectral(name, length, width, sources, **options):
    hamiltonian, levels, modes = free_chain(np.zeros(length), {"N": length // 2})
    momenta, frequencies = np.array([1.0, 2.0]), np.linspace(-3, 3, 61)
    grid = {"momenta": momenta, "frequencies": frequencies, "width": width}
    found = am.spectral(hamiltonian, "Cdag", sources=sources, **grid, **options)
    sites, empty = np.arange(length), modes[:, length // 2 :]
    if sources is None:
        weights = abs(np.exp(1j * np.outer(momenta, sites)) @ empty) ** 2 / length
    else:
        weights = np.cos(np.outer(momenta, sites - sources)) @ empty * empty[sources]
    lines = np.exp(-0.5 * ((np.c_[levels[length // 2 :]] - frequencies) / width) ** 2)
    right = weights @ lines / (np.sqrt(2 * np.pi) * width)
    show(name, abs(found.values - right), found.errors, found)


def show(name, true, stated, found):
    facts = f"converged {found.converged}, bond {found.max_bond}, CPU {time.process_time():.0f} s"
    print(f"{name:32} true {true.max():.1e}, stated {stated.max():.1e}, {facts}", flush=True)
    assert true.max() <= stated.max(), "the stated error is too small"


if __name__ == "__main__":
    if "spectral" not in sys.argv:
        thermal("all sectors", np.zeros(32), None, 4, tolerance=1e-4)
        thermal("all sectors, capped", np.zeros(32), None, 8, bond=16)
        thermal("one sector", np.zeros(24), 12, 2, tolerance=1e-4)
        thermal("one sector, tilted", np.linspace(-6, 6, 24), 12, 2, tolerance=1e-3)
        thermal("one sector, steep", np.linspace(-24, 24, 24), 12, 2, tolerance=1e-4)
        random_spins()
    if "thermal" not in sys.argv:
        spectral("one source", 32, 0.3, 16)
        spectral("one source, capped", 32, 0.3, 16, bond=24)
        spectral("one source, tightly capped", 32, 0.2, 16, bond=12)
        spectral("by momentum", 20, 0.4, None)
