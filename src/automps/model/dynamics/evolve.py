"""The `[evolve]` table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from automps.algorithms.evolution.result import Evolution
from automps.algorithms.sweep.result import Result
from automps.api.driving import share_evolved
from automps.api.evolve import DEFAULT_BOND, checked_times, evolving
from automps.api.expression import Expression
from automps.automata.language.site_operators import site_operators
from automps.base.errors import AutompsError
from automps.files.schema import OperatorTable, as_terms
from automps.model.dynamics.job import Interrupt, Job
from automps.model.measure_sizes import check_regions
from automps.model.starts import hamiltonian_at, operator_in, start_to_evolve

if TYPE_CHECKING:
    from automps.model.model import Model


class Evolve(Job[Evolution]):
    table, other_tables = "evolve", ("state", "measure")
    fixed = ("imaginary", "correlators", "keep_states")
    stored = Result, Evolution
    reported = (
        *("times", "energies", "errors", "overlaps", "log_norms"),
        *("measurements", "correlators", "held_until"),
    )

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        super().__init__(model, options)
        numbers = self._numbers("times", '"0:8:17"')
        with self._at("times"):
            self._times = checked_times(numbers)
        self.rows = len(numbers)
        if (state := self.file.tables.state) is None:
            raise AutompsError(
                f"{self.file.name}: there is no [state] to evolve. Give one, such as pattern = "
                '"|0>*", or ground = true.'
            )
        self._ground_parameters = state.ground
        self._correlators = {
            name: self._pair(name, *pair) for name, pair in options.get("correlators", {}).items()
        }
        model._measurements_for(of_peps=False)
        check_regions(self.file, model.chain, options.get("bond") or DEFAULT_BOND)

    def stages(
        self, earlier: Result | Evolution | None, interrupt: Interrupt
    ) -> Iterator[Result | Evolution]:
        model, ground, start = self.model, None, None
        is_compressed = self.file.tables.hamiltonian.tolerance
        hamiltonian = model.mpo() if is_compressed else model.hamiltonian
        if not isinstance(earlier, Evolution):
            if self._ground_parameters is not None:
                before = hamiltonian_at(model, self._ground_parameters)
                ground = yield from self._ground(before, earlier, interrupt)
                if ground is None:
                    return
            start, earlier = start_to_evolve(model, ground), None
        with self.file.at(self.table):
            yield from evolving(
                hamiltonian,
                start,
                self._times,
                imaginary=self.options.get("imaginary", False),
                measure=self._measure,
                correlators=self._correlators,
                keep_states=self.options.get("keep_states", False),
                resume=earlier,
                **self._limits(interrupt),
            )

    def done(self, found: Evolution) -> float:
        return share_evolved(found, self._times)

    def place(self, found: Evolution) -> str:
        error = max((moment.error for moment in found.moments), default=0)
        return f"time {found.time:.6g}, error {error:.1e}"

    def converged(self, found: Evolution) -> bool:
        return self.done(found) == 1 and bool((found.errors <= found.tolerance).all())

    def _pair(
        self, name: str, later: object, earlier: object
    ) -> tuple[str | Expression, Expression]:
        key = f"evolve.correlators.{name}"

        def operator(given: Any) -> Expression:
            table = OperatorTable.checked(as_terms(given), self.file.place(key))
            made = operator_in(self.file, key, table)
            made.mpo(self.model.chain)  # built now only to find its faults
            return made

        if not isinstance(later, str):
            return operator(later), operator(earlier)
        with self.file.at(key):
            site_operators(self.model.chain, later)
        return later, operator(earlier)
