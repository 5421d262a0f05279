"""The peak memory of a solve, without a budget and with one that is a fifth of its environments.

Each run goes on to convergence in a process of its own, whose peak resident size is the figure.
It may be 1.3 times what the run has to hold, plus 200 MB. That is the state, and either one
environment for each cut or the budget. The runs are interleaved; the best time and the worst
peak count. The exit status is 1 if a target is missed.
"""

import argparse
import json
import math
import resource
import sys
import time

from common import CASES, Targets, model_file, output_of

MAX_FACTOR, MAX_EXTRA_MEGABYTES = 1.3, 200
ENVIRONMENTS_OVER_BUDGET, MAX_SLOWDOWN = 5, 1.3


def measure_here(case: str, bond: int, budget: float | None) -> dict[str, float]:
    """Sizes are in MB. Only this process imports automps, since a child inherits a peak."""
    import automps as am
    from automps.environments.cache import Environments
    from automps.environments.spill import Latest
    from automps.mps.canonical import canonical
    from automps.mps.tensors import Tensors

    hamiltonian = am.Model(model_file(case)).mpo()
    began = time.perf_counter()
    result = am.dmrg(hamiltonian, bond=bond, memory=budget and 1e6 * budget)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    state = Tensors(canonical(result.state._core).sites)
    operator = hamiltonian._core
    walk = Environments(
        operator, state, state, state[0].data.dtype, canonical=True, new_stack=Latest
    )
    sites = range(len(state))
    return {
        "seconds": seconds,
        "energy": result.energy,
        "peak": peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        "state": sum(state[site].data.nbytes for site in sites) / 1e6,
        "environments": sum(walk.right(site).data.nbytes for site in reversed(sites)) / 1e6,
    }


def measure(case: str, bond: int, budget: float | None = None) -> dict[str, float]:
    flags = ["--case", case, "--bond", bond, "--measure", json.dumps(budget)]
    return json.loads(output_of(sys.executable, __file__, *flags))


def judge_peak(targets: Targets, name: str, runs: list[dict], held: float) -> None:
    allowed = MAX_FACTOR * (held + runs[0]["state"]) + MAX_EXTRA_MEGABYTES
    targets.at_most(name, max(run["peak"] for run in runs), allowed, " MB")


def compare(case: str, bond: int, repeats: int) -> None:
    free, spilling, targets = [], [], Targets()
    for _ in range(repeats):
        free.append(measure(case, bond))
        budget = free[0]["environments"] / ENVIRONMENTS_OVER_BUDGET
        spilling.append(measure(case, bond, budget))
    environments, state, energy = (free[0][key] for key in ("environments", "state", "energy"))
    fast, slow = (min(run["seconds"] for run in runs) for runs in (free, spilling))
    print(f"{case} at bond {bond}: environments {environments:.0f} MB, state {state:.0f} MB")
    print(f"{fast:.2f} s without a budget, {slow:.2f} s with {budget:.0f} MB")
    judge_peak(targets, "peak without a budget", free, environments)
    judge_peak(targets, "peak with the budget", spilling, budget)
    targets.at_most("time with the budget against without", slow / fast, MAX_SLOWDOWN)
    if not all(math.isclose(run["energy"], energy, rel_tol=1e-12) for run in spilling):
        targets.missed.append("the same energy with the budget")
    targets.exit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, default="cylinder")
    parser.add_argument("--bond", type=int, default=640)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure_here(options.case, options.bond, json.loads(options.measure))))
    else:
        compare(options.case, options.bond, options.repeats)


if __name__ == "__main__":
    main()
