"""What correlations cost: beside the solve on a long chain, and beside `expect` on a PEPS.

    python benchmarks/measurements.py [chain] [peps] [threads]

It fails if a ratio misses its target.
"""

import sys
import time
from functools import partial
from itertools import islice

import automps as am

SPINS = "Sx Sx + Sy Sy + Sz Sz"


def timed(work):
    began = time.perf_counter()
    found = work()
    return found, time.perf_counter() - began


def chain(length=2000, bond=19):
    """All pairs of one-site operators take less time than the solve."""
    ratios = []
    for name, conserve, text, operators in (
        ("no charge", None, "-Z Z - X", [("Z",)]),
        ("Sz", {"Sz": 0}, SPINS, [("Sz",), (SPINS,), (SPINS, SPINS)]),
        ("S", {"S": 0}, SPINS, [(SPINS,), (SPINS, SPINS)]),
    ):
        H = am.local(text).mpo(am.Chain("spin-1/2", length, conserve=conserve))
        last, solve = timed(lambda H=H: list(islice(am.sweeps(H, bond=bond), 8))[-1])
        state = last.state
        state.log_norm()
        print(f"{length} sites, bond {max(state.bonds)}, {name}: 8 passes take {solve:.2f} s")
        for asked in operators:
            _, seconds = timed(partial(state.correlations, *asked))
            each = 1e6 * seconds / (length * (length - 1) / 2)
            print(f"  {' with '.join(asked):<48} {seconds:6.2f} s  {each:5.2f} µs a pair")
            ratios += [seconds / solve] * (len(asked) == 1)
    return max(ratios) < 1


def peps(size=8, bond=3, boundary_bond=16):
    """All pairs take no more than one `expect` for each row, and bond values than two in all."""
    grid = am.Grid("spin-1/2", (size, size))
    state = am.PEPS.from_tensors(
        grid, [0.5 + each / abs(each).max() for each in am.PEPS.random(grid, bond).tensors()]
    )
    H = am.pairs(SPINS, shell=1)
    _, once = timed(partial(state.expect, H, boundary_bond=boundary_bond))
    print(f"{size} × {size} PEPS, bond {bond}: expect takes {once:.2f} s")
    ratios = []
    for name, operators, allowed in (
        ("bond_values", SPINS, 2),
        ("correlations", "Sz", size),
        ("correlations", SPINS, 1.5 * size),
    ):
        _, seconds = timed(partial(getattr(state, name), operators, boundary_bond=boundary_bond))
        print(f"  {name} of {operators:<24} {seconds:6.2f} s  {seconds / once:5.1f} times that")
        ratios.append(seconds / once / allowed)
    return max(ratios) < 1


def threads(size=5, bond=3, passes=5):
    """A second thread makes the PEPS solver faster, and changes none of its numbers."""
    H = am.pairs(SPINS, shell=1).pepo(am.Grid("spin-1/2", (size, size)))
    runs = []
    for count in 1, 2:
        results = am.sweeps(H, ansatz="peps", bond=bond, threads=count)
        runs.append(timed(lambda results=results: list(islice(results, passes))[-1].energy))
        energy, seconds = runs[-1]
        print(f"{size} × {size}, bond {bond}, {count} threads: {energy:.12f} in {seconds:.1f} s")
    return runs[0][0] == runs[1][0] and runs[1][1] < runs[0][1]


if __name__ == "__main__":
    races = {race.__name__: race for race in (chain, peps, threads)}
    missed = [name for name in sys.argv[1:] or races if not races[name]()]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
