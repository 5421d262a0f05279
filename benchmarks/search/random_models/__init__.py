"""Seeded random models, with exact levels that are computed without automps."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np

from .families import FAMILIES
from .problem import Problem

EXACT_START = 1 << 14  # automps solves a sector up to this size exactly, which tests no search
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "automps" / "search"


def draw(family: str, seed: int):
    """The MPO, the options for `am.dmrg`, and the exact energies in ascending order."""
    model, states = problem(family, seed)
    options = {"bond": model.bond, "states": states, "seed": seed}
    path = CACHE / _version() / f"{family}-{seed}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(model.levels(states).tolist()))
        partial.replace(path)
    return model.mpo(), options, np.array(json.loads(path.read_text()))


def problem(family: str, seed: int, small: bool = False) -> tuple[Problem, int]:
    """The model and how many states to find. A `small` one fits dense diagonalization."""
    rng = np.random.default_rng([seed, *family.encode()])
    states = int(rng.integers(2, 5)) if rng.random() < 1 / 3 else 1
    build = FAMILIES[family][rng.integers(len(FAMILIES[family]))]
    while True:
        model = build(rng, small)
        size = model.size()
        if (8 <= size <= 1100) if small else (size > EXACT_START or family == "few"):
            return model, states


@cache
def _version() -> str:
    """Any change to the models or to NumPy's random numbers must void the cache."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(sources + np.__version__.encode()).hexdigest()[:12]
