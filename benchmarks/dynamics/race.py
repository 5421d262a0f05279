"""Quenches and a cooling, against TeNPy with a method, bond and step tuned for each case.

usage: python benchmarks/dynamics/race.py [CASE...] [--alone]

automps runs its model file and ends by itself. Both must come within the case's error of free
fermions. Exits 0 if no ratio is under 4 and their geometric mean is 10 or more.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).resolve().parent
LEAST, MEAN = 4, 10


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


def output(*arguments, threads):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    environment["OMP_NUM_THREADS"] = str(threads)
    return json.loads(subprocess.check_output([sys.executable, *arguments], env=environment))


def ours(case):
    command, model = (
        case.split("-")[0].replace("quench", "evolve"),
        FOLDER / "cases" / f"{case}.toml",
    )
    found = output("-m", "automps", command, model, "--json", "--quiet", threads=2)
    if command == "thermal":
        return found["seconds"], found["energies"][-1]
    (profile,) = found["measurements"][-1]["profiles"].values()
    return found["seconds"], profile


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--alone", action="store_true", help="leave TeNPy out")
    given, ratios = parser.parse_args(), []
    print("| Case | automps, s | Error | TeNPy, s | Error | Ratio |\n|---|---|---|---|---|---|")
    for case in given.cases or CASES:
        (exact, allowed), (seconds, values) = CASES[case], ours(case)
        error = abs(np.array(values) - exact).max()
        print(f"| {case} | {seconds:.1f} | {error:.0e} |", end="\n" if given.alone else " ")
        if not given.alone:
            # A second thread does not help TeNPy on these.
            theirs, values = output(FOLDER / "run_tenpy.py", case, threads=1)
            ratios.append(theirs / seconds if error <= allowed else 1e-9)
            print(f"{theirs:.1f} | {abs(np.array(values) - exact).max():.0e} | {ratios[-1]:.1f} |")
    if not ratios:
        return False
    mean = statistics.geometric_mean(ratios)
    print(f"Geometric mean {mean:.1f}, least {min(ratios):.1f}.")
    return mean < MEAN or min(ratios) < LEAST


if __name__ == "__main__":
    sys.exit(int(main()))
