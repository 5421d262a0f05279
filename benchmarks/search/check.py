"""Check the exact levels of every family against automps's dense matrix, at a small size."""

import argparse
import sys

import numpy as np
from random_models import FAMILIES, problem

LEVELS = 4


def mismatch(family: str, seed: int) -> float:
    model, _ = problem(family, seed, small=True)
    dense = np.linalg.eigvalsh(model.mpo().sparse().toarray())[:LEVELS]
    return float(abs(model.levels(LEVELS) - dense).max() / max(1, abs(dense[0])))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=30, help="models of each family")
    count, status = parser.parse_args().count, 0
    for family in FAMILIES:
        errors = [mismatch(family, seed) for seed in range(count)]
        bad = [f"{family}:{seed}" for seed, error in enumerate(errors) if not error < 1e-10]
        print(f"{family:12} largest error {max(errors):.0e}", *bad, flush=True)
        status |= bool(bad)
    return status


if __name__ == "__main__":
    sys.exit(main())
