"""The rate of applying the Hamiltonian on `cylinder`, against a large gemm, and on two threads.

The operators are those of the middle ring of sites, in a state that the solver reached at this
bond. Only the flops of their matrix products count, while the clock covers all of the work. The
timings are interleaved, and the best counts. The exit status is 1 if a target is missed.
"""

import argparse
import time
from functools import partial

import numpy as np
from common import THREADS, Targets, model_file
from threadpoolctl import threadpool_limits

import automps as am
from automps.algorithms.sweep.scaled import Scaled
from automps.blocks.threads import on_threads
from automps.environments.cache import Environments
from automps.environments.effective import Effective
from automps.mps.canonical import canonical
from automps.mps.tensors import RIGHTWARD, Tensors

LEAST_PERCENT_OF_GEMM, LEAST_SPEEDUP = 70, 1.7
PRECISIONS = {"single": np.float32, "double": np.float64}
RING = range(24, 30)
GEMM_SIZE = 2048
BLAS_SPIN_SECONDS = 0.2  # for which its idle threads go on holding the cores


def state_at(hamiltonian: am.MPO, bond: int) -> am.MPS:
    """The state after the solver's first whole pass at the cap."""
    for result in am.sweeps(hamiltonian, bond=bond, threads=THREADS):
        if result.passes[-1].bond == bond:
            return result.state
    raise SystemExit(f"The solver ended before it reached bond {bond}.")


def ring_operators(hamiltonian: am.MPO, state: am.MPS, dtype: type) -> list[tuple]:
    """The arguments of `Effective` for each site, as a sweep meets them."""
    operator = Scaled(hamiltonian._core).operator
    tensors = Tensors(canonical(state._core, RING[0]).sites)
    cache, found = Environments(operator, tensors, tensors, dtype, canonical=True), []
    for site in RING:
        center = tensors.facing(site, RIGHTWARD)
        ket = center.with_data(center.data.astype(dtype))
        found.append((cache.left(site), operator.edges(site, RIGHTWARD), ket, cache.right(site)))
        tensors.move_center(site, RIGHTWARD)
    return found


def best_seconds(function, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def applying_rate(operators: list[tuple]) -> float:
    planned = [Effective(*arguments) for arguments in operators]
    seconds = sum(best_seconds(effective.applied, 3) for effective in planned)
    return sum(effective.flops for effective in planned) / seconds


def gemm_rate(dtype: type) -> float:
    a, b, product = np.random.default_rng(0).random((3, GEMM_SIZE, GEMM_SIZE), dtype)
    with threadpool_limits(THREADS):
        seconds = best_seconds(partial(np.matmul, a, b, out=product), 2)
    time.sleep(BLAS_SPIN_SECONDS)
    return 2 * GEMM_SIZE**3 / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bond", type=int, default=768)
    parser.add_argument("--repeats", type=int, default=5)
    options, targets = parser.parse_args(), Targets()
    hamiltonian = am.Model(model_file("cylinder")).mpo()
    state = state_at(hamiltonian, options.bond)
    for name, dtype in PRECISIONS.items():
        operators = on_threads(THREADS, partial(ring_operators, hamiltonian, state, dtype))
        applying = partial(applying_rate, operators)
        rounds = [
            (on_threads(1, applying), on_threads(THREADS, applying), gemm_rate(dtype))
            for _ in range(options.repeats)
        ]
        one, two, gemm = np.max(rounds, axis=0) / 1e9
        print(
            f"Bond {options.bond}, {name} precision, in GFLOP/s: {one:.0f} on one thread, "
            f"{two:.0f} on two; gemm of size {GEMM_SIZE} on two: {gemm:.0f}"
        )
        targets.at_least(f"share of gemm, {name}", 100 * two / gemm, LEAST_PERCENT_OF_GEMM, "%")
        targets.at_least(f"two threads against one, {name}", two / one, LEAST_SPEEDUP)
    targets.exit()


if __name__ == "__main__":
    main()
