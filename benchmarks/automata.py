"""Time from a pattern's text to its MPO, for operators that no list of terms could hold.

Each is built on 1,000 sites and on 4,000, so that the ratio shows how the time grows.
"""

import time
from collections.abc import Callable

import automps as am

LENGTHS = (1_000, 4_000)
REPEATS = 3


def fourth_power() -> am.Automaton:
    number = am.pattern("I* P1 I*")
    return number @ number @ number @ number


CASES: dict[str, Callable[[], am.Automaton]] = {
    "no two neighbouring ones": lambda: am.pattern("(P0 + P1 P0)* P1?"),
    "exactly 10 ones": lambda: am.pattern("P0* (P1 P0*){10}"),
    "exactly 100 ones": lambda: am.pattern("P0* (P1 P0*){100}"),
    "exactly 500 ones": lambda: am.pattern("P0* (P1 P0*){500}"),
    "(Σ n)⁴": fourth_power,
}


def best(make: Callable[[], am.Automaton], length: int) -> tuple[float, int]:
    """The least time of a few builds, and the largest bond."""
    chain, seconds = am.Chain("qubit", length), []
    for _ in range(REPEATS if length == LENGTHS[0] else 1):
        start = time.perf_counter()
        operator = make().mpo(chain)
        seconds.append(time.perf_counter() - start)
    return min(seconds), max(operator.bonds)


def main() -> None:
    print(f"| Operator | Bond | {LENGTHS[0]:,} sites | {LENGTHS[1]:,} sites | Ratio |")
    print("|---|---|---|---|---|")
    for name, make in CASES.items():
        (short, bond), (long, _) = (best(make, length) for length in LENGTHS)
        print(
            f"| {name} | {bond} | {short:.2f} s | {long:.2f} s | {long / short:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
