"""The progress of a DMRG run, as results."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

from automps.api.mps import MPS
from automps.algorithms.sweep.result import Result
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.solver import Progress

_T = TypeVar("_T")


class _Later(Sequence[_T]):
    """A list that is made when first used, since few callers measure the state of every pass."""

    def __init__(self, make: Callable[[], list[_T]]) -> None:
        self._made = cache(make)

    def __getitem__(self, index: Any) -> Any:
        return self._made()[index]

    def __len__(self) -> int:
        return len(self._made())

    def __repr__(self) -> str:
        return repr(tuple(self))


def result_of(progress: Progress) -> Result:
    def ascending() -> Sequence[Found]:
        found = progress.found
        return sorted(found, key=lambda state: state.energy) if len(found) > 1 else found

    return Result(
        energies=_Later(lambda: [found.energy for found in ascending()]),
        states=_Later(lambda: [MPS._wrap(found.mps) for found in ascending()]),
        passes=progress.passes,
        converged=progress.converged,
        bond_limited=progress.bond_limited,
        interrupted=progress.interrupted,
        target_reached=progress.target_reached,
        localized=progress.localized,
        extrapolation=progress.extrapolation,
    )
