"""What `evolve`, `thermal` and `spectral` each tell the checkpoints, the command and a scan."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from automps import __version__
from automps.algorithms.sweep.result import Result
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.automata.language.number_lists import number_list
from automps.base.errors import AutompsError
from automps.files.dynamics_tables import DYNAMICS
from automps.model.starts import ground_passes

if TYPE_CHECKING:
    from automps.model.model import Model

Found = TypeVar("Found")
Interrupt = Callable[[], bool] | None


class Job(ABC, Generic[Found]):
    """Checks its `options`, which are the keys of its table, when it is made."""

    table: ClassVar[str]
    other_tables: ClassVar[tuple[str, ...]]
    """With `fixed` keys of its own: what must stay as it is for a run to be resumed."""
    fixed: ClassVar[tuple[str, ...]]
    reported: ClassVar[tuple[str, ...]]
    """The attributes of its result that go into the report."""
    stored: ClassVar[tuple[type, ...]]
    """What its checkpoints can hold."""
    rows = 0
    """How many times `[measure]` is asked."""

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        self.model, self.file, self.options = model, model._file, dict(options)
        if model._line:
            raise AutompsError(
                f"{self.file.name}: `{self.table}` is for finite systems. Give the chain a length."
            )

    @abstractmethod
    def stages(
        self, earlier: Result | Found | None, interrupt: Interrupt
    ) -> Iterator[Result | Found]:
        """The passes of the solve for a ground state, if any, and the result after each step."""

    @abstractmethod
    def done(self, found: Found) -> float:
        """The share of the way that is behind."""

    @abstractmethod
    def place(self, found: Found) -> str:
        """How far it has come, and its error there, in words."""

    def converged(self, found: Any) -> bool:
        return bool(found.converged)

    @staticmethod
    def finished(found: Any) -> int:
        """How many times, temperatures or momenta have their result."""
        return len(found.errors)

    def has_begun(self, stage: Result | Found | None) -> bool:
        """Whether a failure now would take work with it."""
        if isinstance(stage, Result | None):
            return stage is not None
        return bool(self.finished(stage) or self.done(stage))

    def report(self, found: Any) -> dict[str, Any]:
        """What the command prints as JSON."""
        report = {name: getattr(found, name) for name in self.reported}
        report |= {name: getattr(found, name) for name in _SHARED}
        return report | {
            "converged": self.converged(found),
            "bond_limited": found.capped,
            "orbitals": self.model.chain.orbitals,
            "parameters": self.model.parameters,
            self.table: self.options,
            "version": __version__,
        }

    def _at(self, key: str) -> AbstractContextManager[None]:
        return self.file.at(f"{self.table}.{key}")

    def _needed(self, key: str, example: str) -> Any:
        if self.options.get(key) is None:
            raise AutompsError(
                f"{self.file.name}: `{key}` is missing. Write {key} = {example} under "
                f"[{self.table}], or give --{key}."
            )
        return self.options[key]

    def _numbers(self, key: str, example: str) -> list[float]:
        given = self._needed(key, example)
        with self._at(key):
            return number_list(given, self.file.tables.parameters)

    def _limits(self, interrupt: Interrupt) -> dict[str, Any]:
        keys = "bond", "tolerance", "threads", "memory"
        return {key: self.options.get(key) for key in keys} | {"interrupt": interrupt}

    def _measure(self, state: MPS) -> dict[str, Any]:
        options = {"seed": self.file.tables.solve.seed, "threads": self.options.get("threads")}
        return self.model._measure(state, options)

    def _ground(
        self, hamiltonian: MPO, earlier: Result | None, interrupt: Interrupt, start: object = None
    ) -> Generator[Result, None, Result | None]:
        """Yields each pass, and returns the result unless it was interrupted."""
        options = self._limits(interrupt) | {"tolerance": None, "resume": earlier, "start": start}
        for result in ground_passes(self.file, hamiltonian, **options):
            yield result
        return None if result.interrupted else result._evaluated()


_SCALES = {"betas", "temperatures"}
_SHARED = ("interrupted", "verdict", "max_bond", "seconds")


def checked_keys(table: str, given: Mapping[str, object]) -> dict[str, Any]:
    """Options that take the place of the table's keys."""
    return DYNAMICS[table].checked(given, "").model_dump(exclude_none=True)


def merged_keys(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later keys take the place of earlier ones: temperatures that of betas too, and back."""
    merged: dict[str, Any] = {}
    for layer in layers:
        outdated = _SCALES if layer.keys() & _SCALES else ()
        merged = {key: value for key, value in merged.items() if key not in outdated} | dict(layer)
    return merged
