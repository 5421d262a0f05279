"""Whole solves to the target energy, on one thread and on two, which must never be slower.

The runs are interleaved, and the best counts. Short cases are the noisiest, so a case is repeated
until it has had its seconds. The exit status is 1 if a target is missed.
"""

import argparse
import time

from common import CASES, Targets, solve


def best_times(case: str, repeats: int, seconds: float) -> tuple[float, float]:
    began, one, two = time.perf_counter(), [], []
    while len(one) < repeats or time.perf_counter() - began < seconds:
        one.append(solve(case, "--threads", 1)["seconds"])
        two.append(solve(case, "--threads", 2)["seconds"])
    return min(one), min(two)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--repeats", type=int, default=2, help="the fewest for a case (2)")
    parser.add_argument("--seconds", type=float, default=7, help="the fewest for a case (7)")
    options, targets = parser.parse_args(), Targets()
    for case in options.cases:
        one, two = best_times(case, options.repeats, options.seconds)
        print(f"{case}: {one:.3f} s on one thread, {two:.3f} s on two")
        targets.at_least(f"two threads against one, {case}", one / two, 1)
    targets.exit()


if __name__ == "__main__":
    main()
