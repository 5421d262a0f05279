"""What is asked of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from automps.algorithms.sweep.records import Evidence
from automps.algorithms.sweep.result import Result
from automps.algorithms.sweep.run import Control
from automps.base.arrays import Indices
from automps.mps.mpo import MPO
from automps.mps.mps import MPS


@dataclass(frozen=True)
class Request:
    """`starts` may cover only the first states. When `resuming`, they come from an earlier run,
    with its `evidence` for each."""

    hamiltonian: MPO
    charge: Indices
    bond: int
    states: int
    starts: Sequence[MPS]
    resuming: bool
    evidence: Sequence[Evidence | None]
    tolerance: float
    seed: int
    threads: int | None
    memory: float
    extrapolate: bool
    search: str
    dtype: np.dtype[Any]
    control: Control
    members: MPO | None = None  # the ordinary form of a Hamiltonian that is in reduced form
    finished: Result | None = None  # the earlier run, if it ended by itself
    max_passes: int = 200  # for each state


def number_type(hamiltonian: MPO, starts: Sequence[MPS]) -> np.dtype[Any]:
    """Real, unless the Hamiltonian or a start is complex."""
    return np.result_type(complex if hamiltonian.is_complex else float, *(s.dtype for s in starts))
