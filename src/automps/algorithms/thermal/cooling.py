"""exp(−βH/2) on a purification (Feiguin and White, Phys. Rev. B 72, 220401, 2005).

Its squared norm is Z, and the heat capacity and the susceptibility are variances in it.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from automps.algorithms.evolution.evolver import evolution
from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Moment, Settings
from automps.algorithms.evolution.rules import COOLING
from automps.algorithms.thermal.distance import energy_of, thermal_distance
from automps.algorithms.thermal.result import Thermodynamics
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.measurements.overlaps import matrix_element
from automps.measurements.variance import log_variance
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.operator_algebra import multiplied
from automps.mps.purification import Purification
from automps.mps.spin_operator import scalar_part
from automps.mps.spin_symmetry import invariant

_SAFETY = 2  # at a binding cap or with long steps, the companion is not much rougher
_SPREADS = 10  # fitted on random spin chains, as is the next
_SHARED = 0.1  # of the tolerance: what both states may lose alike, once they have cooled a little
_STEPS = 10  # typical of a cooling, beside one for each β. They grow on the way.
_VALUES = ("energies", "heat_capacities", "log_z", "susceptibilities")
_ERRORS = ("energy_errors", "heat_capacity_errors", "log_z_errors", "susceptibility_errors")


@dataclass(frozen=True)
class Cooling:
    """`total` is the operator of `charge`, if that can vary. `measure` takes a purified state."""

    purification: Purification
    hamiltonian: MPO
    betas: Array
    settings: Settings
    charge: str | None
    total: MPO | None
    measure: Callable[[MPS], Any] | None

    def results(self, earlier: Thermodynamics | None) -> Iterator[Thermodynamics]:
        """What is known before the first step and after each. It ends early if interrupted."""
        ladder, rows = np.unique(self.betas), self._rows_of(earlier) if earlier else {}
        began = time.perf_counter() - (earlier.seconds if earlier else 0)
        moment, bond = (earlier._moment, earlier.max_bond) if earlier else (None, 1)
        reached = 2 * moment.time if moment else 0
        if sorted(rows) != ladder[: len(rows)].tolist() or (ladder[len(rows) :] < reached).any():
            raise AutompsError(
                f"the run to resume has cooled to β = {reached:g}. Keep the values that it has "
                "passed as they were, and add only colder ones."
            )
        if moment and not self._is_own(moment.state, cast(Thermodynamics, earlier)._energy):
            raise AutompsError("the run to resume is that of another Hamiltonian or sector.")

        def so_far() -> Thermodynamics:
            cooled = 2 * moment.time / ladder[-1] if moment and moment.time else 0
            done = (len(rows) + _STEPS * math.sqrt(cooled)) / (len(ladder) + _STEPS)
            return self._result(
                rows,
                max_bond=bond,
                seconds=time.perf_counter() - began,
                capped=bool(moment and moment.capped),
                _moment=moment,
                _energy=energy_of(moment.state, self._operator) if moment else 0.0,
                _done=1.0 if len(rows) == len(ladder) else done,
            )

        yield so_far()
        if len(rows) == len(ladder):
            return
        generator = Generator([self._operator], hermitian=True)
        start, resume = self._hottest, moment
        distance = partial(thermal_distance, self._operator, self._energy_unit)
        settings = replace(self.settings, imaginary=True, distance=distance, rules=COOLING)
        for moment in evolution(generator, start, (ladder / 2).tolist(), settings, resume):
            bond = max([bond, *moment.state.bonds])
            if moment.mark is not None:
                rows[float(ladder[moment.mark])] = self._row(moment)
            yield so_far()

    @cached_property
    def _operator(self) -> MPO:
        lifted = self.purification.lifted(self.hamiltonian)
        return invariant(lifted) if lifted.chain.has_total_spin else lifted

    @cached_property
    def _powers(self) -> list[MPO]:
        """Q and Q². Under S they are scalars, or else the state is a singlet and sees only that."""
        powers = [self.total, multiplied(self.total, self.total)] if self.total else []
        lifted = list(map(self.purification.lifted, powers))
        if self.purification.chain.has_total_spin:
            return [cast(MPO, scalar_part(operator)) for operator in lifted]
        return lifted

    @cached_property
    def _hottest(self) -> MPS:
        return self.purification.hottest()

    @cached_property
    def _hot_variances(self) -> Array:
        """Of H and of Q at infinite temperature."""
        return self._quantities(self._hottest, 1)[1::2]

    @cached_property
    def _energy_unit(self) -> float:
        """The typical size of a site's terms, which a constant's rounding must not pass."""
        hottest = self._hottest
        spread, length = math.exp(log_variance(hottest, self._operator) / 2), len(hottest.sites)
        mean = abs(energy_of(hottest, self._operator)) / length
        return spread / math.sqrt(length) + 1e-3 * mean or 1

    def _is_own(self, state: MPS, energy: float) -> bool:
        is_alike = state.chain == self._operator.chain
        if not (is_alike and list(state.charge) == self.purification.total):
            return False
        return math.isclose(energy_of(state, self._operator), energy, abs_tol=1e-9)

    def _quantities(self, state: MPS, beta: float) -> Array:
        unit = replace(state, log_scale=0.0)
        heat = beta**2 * math.exp(log_variance(unit, self._operator)) if beta else 0
        energy, *powers = (
            matrix_element(unit, op, unit).real for op in (self._operator, *self._powers)
        )
        response = beta * max(powers[1] - powers[0] ** 2, 0) if powers else 0
        return np.array([energy, heat, 2 * state.log_scale, response])

    def _least_errors(self, moment: Moment, values: Array) -> Array:
        """The companion may agree in one quantity by chance, but hardly in all that `error` holds.

        A variance errs by the state's spread times that of its error, which is taken to be hot.
        """
        beta, length = 2 * moment.time, len(moment.state.sites)
        shared = _SHARED * self.settings.tolerance * min(beta * self._energy_unit, 1) ** 2
        error, hot = moment.error + shared, self._hot_variances * [beta**2, beta]
        heat, response = _SPREADS * np.sqrt(hot * (values[1::2] + error * hot))
        log_z = max(length, abs(values[2]) / 2)  # `error` counts a large one by its relative error
        return np.asarray(error * np.array([length * self._energy_unit, heat, log_z, response]))

    def _row(self, moment: Moment) -> dict[str, Any]:
        values, rougher = (
            self._quantities(state, 2 * moment.time) for state in (moment.state, moment.companion)
        )
        errors = np.maximum(_SAFETY * abs(values - rougher), self._least_errors(moment, values))
        row = dict(zip((*_VALUES, *_ERRORS), (*values, *errors), strict=True))
        measured = self.measure(moment.state) if self.measure else None
        return row | {"errors": moment.error, "measurements": measured}

    def _rows_of(self, earlier: Thermodynamics) -> dict[float, dict[str, Any]]:
        columns = {name: getattr(earlier, name) for name in (*_VALUES, *_ERRORS, "errors")}
        columns["measurements"] = earlier.measurements or None
        return {
            beta: {name: None if column is None else column[k] for name, column in columns.items()}
            for k, beta in enumerate(earlier.betas.tolist())
        }

    def _result(self, rows: dict[float, dict[str, Any]], **facts: Any) -> Thermodynamics:
        betas = [beta for beta in self.betas.tolist() if beta in rows]
        columns: dict[str, Any] = {
            name: np.array([rows[beta][name] for beta in betas], float)
            for name in (*_VALUES, *_ERRORS, "errors")
        }
        if self.charge is None:
            columns |= {"susceptibilities": None, "susceptibility_errors": None}
        return Thermodynamics(
            betas=np.array(betas, float),
            charge=self.charge,
            tolerance=self.settings.tolerance,
            measurements=tuple(rows[beta]["measurements"] for beta in betas if self.measure),
            **columns,
            **facts,
        )
