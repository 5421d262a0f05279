"""How the time of a pass grows with the length and the bond, and what a small step costs.

Growth is measured on passes of one fixed effort, so that how fast a model converges plays no
part. They are interleaved, and the best counts. The step is that of a whole solve on the
defaults. The exit status is 1 if a target is missed.
"""

import argparse
import math
import time
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from common import THREADS, Targets, model_tables

import automps as am
from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.sweep import sweep
from automps.blocks.threads import on_threads
from automps.mps.random import random_state
from automps.spaces.sectors import sector_charge

MAX_GROWTH_WITH_LENGTH = 12
SMALL_BOND, MAX_STEP_MILLISECONDS = 16, 0.3
WARM_UPS = 2


def hamiltonian_of(case: str, **changes: object) -> am.MPO:
    return am.Model(model_tables(case) | changes).mpo()


def pass_timer(hamiltonian: am.MPO, bond: int) -> Callable[[], float]:
    """A function that makes one more pass at this bond, and returns its seconds."""
    chain, rng = hamiltonian.chain, np.random.default_rng(0)
    state = prepared(random_state(chain, sector_charge(chain), bond, rng), bond, np.float64)
    request = SimpleNamespace(
        hamiltonian=hamiltonian._core, control=None, memory=math.inf, seed=0, search="off"
    )
    center = Minimizer(Problem(request), state)
    parameters = SweepParameters(bond=bond, cutoff=0, expansion=0.15, matvecs=4)

    def one_pass() -> float:
        began = time.perf_counter()
        sweep(center, parameters, lambda _: False)
        return time.perf_counter() - began

    for _ in range(WARM_UPS):
        on_threads(THREADS, one_pass)
    if state.widest_bond() != bond:
        raise SystemExit(f"The state has bond {state.widest_bond()}, not {bond}. Ask for less.")
    return lambda: on_threads(THREADS, one_pass)


def best_of(repeats: int, *timers: Callable[[], float]) -> np.ndarray:
    return np.min([[timer() for timer in timers] for _ in range(repeats)], axis=0)


def with_length(targets: Targets, bond: int, repeats: int) -> None:
    timers = [pass_timer(hamiltonian_of("heisenberg", length=n), bond) for n in (100, 1000)]
    short, long = best_of(repeats, *timers)
    print(f"A pass of heisenberg at bond {bond}: {short:.4f} s at 100 sites, {long:.4f} s at 1,000")
    targets.at_most(f"ten times the length at bond {bond}", long / short, MAX_GROWTH_WITH_LENGTH)


def with_bond(bond: int, repeats: int) -> None:
    hamiltonian = hamiltonian_of("cylinder")
    narrow, wide = best_of(repeats, *(pass_timer(hamiltonian, b) for b in (bond, 4 * bond)))
    print(f"A pass of cylinder: {narrow:.3f} s at bond {bond}, {wide:.3f} s at bond {4 * bond}")
    print(f"  four times the bond: {wide / narrow:.1f} (no target; the cube is 64)", flush=True)


def small_step(targets: Targets, case: str, repeats: int) -> None:
    hamiltonian = hamiltonian_of(case)

    def step() -> float:
        passes = am.dmrg(hamiltonian, bond=SMALL_BOND, threads=THREADS, search="off").passes
        return 1e3 * passes[-1].seconds / (len(passes) * len(hamiltonian.chain))

    targets.at_most(f"a step of {case}", *best_of(repeats, step), MAX_STEP_MILLISECONDS, " ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bond", type=int, default=128, help="the lesser of the two bonds (128)")
    parser.add_argument("--repeats", type=int, default=5)
    options, targets = parser.parse_args(), Targets()
    for bond in SMALL_BOND, 64:
        with_length(targets, bond, options.repeats)
    with_bond(options.bond, options.repeats)
    print(f"Solves at bond {SMALL_BOND}, divided by their passes and sites")
    for case in "ising", "heisenberg", "spin-one":
        small_step(targets, case, options.repeats)
    targets.exit()


if __name__ == "__main__":
    main()
