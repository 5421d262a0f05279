"""What is asked of a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from automps.arrays import Indices
from automps.mps.mpo import MPO
from automps.mps.mps import MPS


@dataclass(frozen=True)
class Request:
    """`starts` may cover only the first states. When `resuming`, they come from an earlier run."""

    hamiltonian: MPO
    charge: Indices
    bond: int
    states: int
    starts: Sequence[MPS]
    resuming: bool
    tolerance: float
    seed: int
    threads: int | None
    memory: float
    stop_below: float | None
    extrapolate: bool
    dtype: np.dtype[Any]
    interrupt: Callable[[], bool]
    most_passes: int = 200  # for each state


def number_type(hamiltonian: MPO, starts: Sequence[MPS]) -> np.dtype[Any]:
    """Real, unless the Hamiltonian or a start is complex."""
    arrays = [site.value for site in hamiltonian.sites]
    arrays += [site.data for start in starts for site in start.sites]
    return np.dtype(complex if any(map(np.iscomplexobj, arrays)) else float)
