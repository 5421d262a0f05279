"""The time and memory of an evolution's step, at 100 and at 1,000 sites.

usage: python benchmarks/dynamics/growth.py

Exits 0 if ten times the length costs at most 14 times as much of each.
"""

import sys
import time
import tracemalloc

import automps as am

LENGTHS, MOST = (100, 1000), 14


def last_step(length):
    """At a binding cap, so that the bonds are the same at both lengths."""
    start = am.MPS.product(am.Chain("spin-1/2", length, conserve="Sz"), "up down")
    hamiltonian = am.local("Sx Sx + Sy Sy + Sz Sz").mpo(start.chain)
    options = {"bond": 16, "tolerance": 1e-3, "threads": 1}
    early = am.evolve(hamiltonian, start, [3], **options)

    def step():
        return am.evolve(hamiltonian, None, [3, 3.2], resume=early, **options)

    began = time.process_time()
    steps = step().moments[0].steps - early.moments[0].steps
    seconds = (time.process_time() - began) / steps
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main():
    short, long = map(last_step, LENGTHS)
    print("| | 100 sites | 1,000 sites | Ratio |\n|---|---|---|---|")
    for name, before, after in zip(("Seconds", "Peak MB"), short, long, strict=True):
        print(f"| {name} | {before:.2f} | {after:.2f} | {after / before:.1f} |")
    return any(after > MOST * before for before, after in zip(short, long, strict=True))


if __name__ == "__main__":
    sys.exit(int(main()))
