"""The `[thermal]` table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from automps.algorithms.sweep.result import Result
from automps.algorithms.thermal.result import Thermodynamics
from automps.api.evolve import DEFAULT_BOND
from automps.api.thermal import checked_betas, cooling
from automps.base.errors import warn
from automps.model.dynamics.job import Interrupt, Job
from automps.model.measure import Measurements
from automps.model.measure_sizes import check_regions

if TYPE_CHECKING:
    from automps.model.model import Model

_OF_PURE_STATES = {
    "entropy",
    "spectrum",
    "spectrum_by_charge",
    "determinants",
    "central_charge",
    "amplitudes",
}


class Thermal(Job[Thermodynamics]):
    table, other_tables, fixed = "thermal", ("measure",), ("sector", "charge")
    stored = (Thermodynamics,)
    reported = (
        *("betas", "temperatures", "energies", "heat_capacities", "entropies", "log_z"),
        *("susceptibilities", "charge", "errors", "energy_errors", "heat_capacity_errors"),
        *("log_z_errors", "susceptibility_errors", "measurements"),
    )

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        super().__init__(model, options)
        key = "temperatures" if "temperatures" in options else "betas"
        numbers = self._numbers(key, '"0:8:17"')
        with self._at(key):
            self._betas = checked_betas(numbers, are_temperatures=key == "temperatures")
        self.rows = len(self._betas)

        # The same file may serve `solve`, so these are no reason to refuse it.
        asked = self.file.tables.measure
        for name in sorted(name for name, value in asked if value and name in _OF_PURE_STATES):
            place = self.file.place(f"measure.{name}")
            warn(f"{place}: this has no meaning in a thermal state, so it is left out.")
        kept = type(asked).model_construct(**{k: v for k, v in asked if k not in _OF_PURE_STATES})
        file = replace(self.file, tables=self.file.tables.model_copy(update={"measure": kept}))
        self._measurements = Measurements(file, model.chain, of_peps=False)
        check_regions(file, model.chain, options.get("bond") or DEFAULT_BOND, is_mixed=True)

    def stages(
        self, earlier: Result | Thermodynamics | None, interrupt: Interrupt
    ) -> Iterator[Thermodynamics]:
        assert not isinstance(earlier, Result)
        hamiltonian, options = self.model._checked_mpo, self.options
        seed, threads = self.file.tables.solve.seed, options.get("threads")
        with self.file.at(self.table):
            yield from cooling(
                hamiltonian,
                self._betas,
                sector=options.get("sector"),
                charge=options.get("charge"),
                measure=lambda s: self._measurements.of_mps(s, lambda: hamiltonian, seed, threads),
                resume=earlier,
                **self._limits(interrupt),
            )

    def done(self, found: Thermodynamics) -> float:
        return found._done

    def place(self, found: Thermodynamics) -> str:
        moment = found._moment
        return f"β = {2 * moment.time:.6g}, error {moment.error:.1e}" if moment else "β = 0"
