"""Quenches and a cooling against TeNPy, and how an evolution's step grows with the length.

automps runs its model file and ends by itself. TeNPy has a method, bond and step tuned for each
case. The errors are against free fermions.
"""

import argparse
import time
import tracemalloc

import numpy as np
from common import FOLDER, Targets
from tenpy_race import Case, race, report_of

import automps as am


def turned(generator, time):
    levels, modes = np.linalg.eigh(generator)
    return (modes * np.exp(-1j * levels * time)) @ modes.conj().T


def filling(hops, time):
    """Of fermions that start on the even sites."""
    return (abs(turned(hops, time)[:, ::2]) ** 2).sum(axis=1)


def ising_field(length, time):
    """⟨Z⟩ under −X X − Z. Its Majorana modes hop on a uniform chain of twice the length."""
    bonds = np.eye(2 * length, k=1)
    rotation = turned(2j * (bonds - bonds.T), time).real
    even, odd = rotation[::2], rotation[1::2]
    return (even[:, ::2] * odd[:, 1::2] - even[:, 1::2] * odd[:, ::2]).sum(axis=1)


XX = (np.eye(64, k=1) + np.eye(64, k=-1)) / 2
GAPS = abs(np.arange(32)[:, None] - np.arange(32))
LEVELS = np.linalg.eigvalsh(XX)
# The exact answer, and the error allowed.
CASES = {
    "quench-xx": (filling(XX, 8) - 0.5, 1e-4),
    "quench-ising": (ising_field(64, 3), 3e-5),
    "quench-long-range": (filling(-1.0 * (GAPS > 0) / np.maximum(GAPS, 1) ** 2, 2), 1e-4),
    "thermal-xx": (LEVELS @ (1 / (1 + np.exp(16 * LEVELS))), 1e-4),
}


def last_answer(report):
    if "betas" in report:
        return report["energies"][-1]
    (profile,) = report["measurements"][-1]["profiles"].values()
    return profile


def cases():
    return [
        Case(
            "thermal" if name.startswith("thermal") else "evolve",
            FOLDER / "dynamics_cases" / f"{name}.toml",
            (FOLDER / "peers" / "run_tenpy_dynamics.py", name),
            last_answer,
            lambda values, exact=exact: abs(np.array(values) - exact).max(),
            allowed,
        )
        for name, (exact, allowed) in CASES.items()
    ]


def against_tenpy(targets):
    race(cases(), targets, least=4, mean=10)


def alone(targets):
    for case in cases():
        report, name = report_of(case.command, case.model), case.model.stem
        print(f"{name}: {report['seconds']:.2f} s, estimated error {report['errors'][-1]:.1e}")
        targets.at_most(f"{name}, error", case.error(case.answer(report)), case.allowed)


def last_step(length):
    """At a binding cap, so that the bonds are the same at both lengths."""
    start = am.MPS.product(am.Chain("spin-1/2", length, conserve="Sz"), "up down")
    hamiltonian = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(start.chain)
    options = {"bond": 8, "tolerance": 1e-3, "threads": 1}
    early = am.evolve(hamiltonian, start, [2], **options)

    def step():
        return am.evolve(hamiltonian, None, [2, 2.2], resume=early, **options)

    began = time.process_time()
    steps = step().moments[0].steps - early.moments[0].steps
    seconds = (time.process_time() - began) / steps
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def growth(targets):
    for name, short, long in zip(("seconds", "MB"), last_step(100), last_step(1000), strict=True):
        print(f"a step at 100 and 1,000 sites: {short:.2f} and {long:.2f} {name}")
        targets.at_most(f"{name}, for ten times the length", long / short, 14)


PARTS = {"race": against_tenpy, "growth": growth, "alone": alone}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part")
    targets = Targets()
    for part in parser.parse_args().only or ["race", "growth"]:
        PARTS[part](targets)
    targets.exit()
