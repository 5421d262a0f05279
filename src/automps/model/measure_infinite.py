"""The `[measure]` table on an infinite chain."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from automps.api.expression import Expression
from automps.api.families import is_one_site
from automps.api.infinite_measuring import wave_vectors
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.infinite_mps import InfiniteMPS
from automps.api.uniform_measuring import (
    CellCorrelator,
    cell_bonds,
    cell_profile,
    distances_of,
    values_of,
)
from automps.api.uniform_sectors import excitation_charge
from automps.automata.language.number_lists import number_list
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.files.measure_keys import TWO_OPERATORS, CorrelationTable, DispersionTable
from automps.files.model_file import ModelFile
from automps.model.measure import by_charge, expressions_of
from automps.model.measure_pairs import Indices, _name, _named
from automps.spaces.infinite import MAX_CELL, InfiniteChain
from automps.spaces.multiplets import multiplet_chain

_KEYS = ["profiles", "bond_values", "correlations", "structure_factor", "expect", "entropy"]
_KEYS += ["central_charge", "spectrum", "spectrum_by_charge", "correlation_lengths", "dispersion"]

Way = Callable[[InfiniteMPS], Any]


class InfiniteMeasurements:
    """Checks all it can when it is made, so that a misprint does not wait for a long solve."""

    def __init__(self, file: ModelFile, line: InfiniteChain) -> None:
        self._file, self._asked, self._line = file, file.tables.measure, line
        self._parameters = file.tables.parameters
        self._ways: dict[str, dict[Any, Way]] = {}
        self._indices: list[Indices] = []
        for key, value in self._asked:
            with file.at(f"measure.{key}"):
                if value and key not in _KEYS:
                    raise AutompsError(
                        f"an infinite chain does not have this. It has {', '.join(_KEYS)}."
                    )
                if value and hasattr(self, f"_{key}"):
                    self._ways[key] = getattr(self, f"_{key}")()

    def of_mps(
        self,
        state: InfiniteMPS,
        hamiltonian: Callable[[], InfiniteMPO],
        _: int,
        threads: int | None,
    ) -> dict[str, Any]:
        asked, names = self._asked, list(state._core.chain.conserved)
        whole: dict[str, Callable[[], object]] = {
            "entropy": state.entropy,
            "central_charge": lambda: state.central_charge()._asdict(),
            "spectrum": lambda: {cut: state.spectrum(cut) for cut in asked.spectrum},
            "spectrum_by_charge": lambda: {
                cut: by_charge(state.spectrum_by_charge(cut), names)
                for cut in asked.spectrum_by_charge
            },
            "correlation_lengths": lambda: {
                _sector_name(names, charges): length
                for charges, length in state.correlation_lengths().items()
            },
            "dispersion": lambda: self._ways["dispersion"][""](state, hamiltonian(), threads),  # type: ignore[call-arg]
        }

        def each(key: str) -> dict[Any, Any]:
            return {name: way(state) for name, way in self._ways[key].items()}

        found = {}
        for key in _KEYS:
            if getattr(asked, key):
                with self._file.at(f"measure.{key}"):
                    found[key] = on_threads(threads, whole.get(key) or partial(each, key))
        return found

    def indices(self, bond: int | None) -> Iterator[Indices]:
        """Each result's key and name, with the indices at which some cell gives it a value."""
        asked, levels = self._asked, range(2**60 if self._line.has_total_spin else bond or 2**60)
        yield from self._indices
        yield from (("entropy", "", [range(1, MAX_CELL + 1)]) for _ in range(asked.entropy))
        yield from (
            ("central_charge", name, []) for name in ("value", "error") * asked.central_charge
        )
        yield from (("spectrum", str(cut), [levels]) for cut in asked.spectrum)
        for cut in asked.spectrum_by_charge:
            yield "spectrum_by_charge", str(cut), [levels]
            yield from (("charges", f"{cut}.{name}", [levels]) for name in self._line.names)

    def _profiles(self) -> dict[str, Way]:
        def values(text: str, state: InfiniteMPS) -> Any:
            asked = cell_profile(self._line, state.cell, text, self._parameters)
            return values_of(state._core, *asked)

        for text in self._asked.profiles:
            cell_profile(self._line, 1, text, self._parameters)
            self._indices.append(("profiles", text, [range(MAX_CELL)]))
        return {text: partial(values, text) for text in self._asked.profiles}

    def _bond_values(self) -> dict[str, Way]:
        def values(text: str, shell: int, state: InfiniteMPS) -> Any:
            *asked, bonds = cell_bonds(self._line, state.cell, text, shell, self._parameters)
            return {"bonds": bonds, "values": values_of(state._core, *asked)}  # type: ignore[arg-type]

        ways = []
        for table in self._asked.bond_values:
            cell_bonds(self._line, 1, table.operators, table.shell, self._parameters)
            name = table.operators + f" (shell {table.shell})" * (table.shell != 1)
            ways.append((name, partial(values, table.operators, table.shell)))
            self._indices.append(("bond_values", name, [range(2 * MAX_CELL)] * 2))
        return _named(ways)

    def _correlations(self) -> dict[str, Way]:
        def values(table: CorrelationTable, distances: Any, state: InfiniteMPS) -> Any:
            asked = self._correlator(table, state.cell)
            found = asked.at(state._core, distances, connected=table.connected)
            return {"distances": distances, "values": found}

        ways = []
        for table in self._asked.correlations:
            self._correlator(table, 1).require_meaning(connected=table.connected)
            distances = distances_of(self._line, table.distances, self._parameters)
            name = _name(table) + f" (string {table.string})" * (table.string is not None)
            ways.append((name, partial(values, table, distances)))
            self._indices.append(("correlations", name, [range(MAX_CELL), distances.tolist()]))
        return _named(ways)

    def _structure_factor(self) -> dict[str, Way]:
        def values(table: CorrelationTable, momenta: Any, state: InfiniteMPS) -> Any:
            found = self._correlator(table, state.cell).transformed(state._core, momenta)
            return {"momenta": momenta, "values": found}

        ways = []
        for table in self._asked.structure_factor:
            if table.distances is not None or table.string is not None:
                raise AutompsError("a structure factor has no `distances` and no `string`.")
            self._correlator(table, 1)
            momenta = wave_vectors(self._line, table.momenta, self._parameters)
            ways.append((_name(table), partial(values, table, momenta)))
            self._indices.append(("structure_factor", _name(table), [range(len(momenta))]))
        return _named(ways)

    def _expect(self) -> dict[str, Way]:
        tolerance, ways = self._file.tables.hamiltonian.tolerance, {}
        for name, expression in expressions_of(self._file).items():
            operator = InfiniteMPO._from(expression, self._line, tolerance, Expression._neutral_mpo)
            ways[name] = partial(_expected, expression, operator, tolerance)
            self._indices.append(("expect", name, []))
        return ways  # type: ignore[return-value]

    def _dispersion(self) -> dict[str, Any]:
        table = cast(DispersionTable, self._asked.dispersion)
        momenta, cell = (
            number_list(table.momenta, self._parameters),
            self._line.stretch(self._line.period),
        )
        excitation_charge(multiplet_chain(cell) if cell.has_total_spin else cell, table.sector)
        self._indices += [
            ("dispersion", key, [range(len(momenta))]) for key in ("momenta", "energies")
        ]

        def values(state: InfiniteMPS, hamiltonian: InfiniteMPO, threads: int | None) -> Any:
            energies = state.dispersion(hamiltonian, momenta, sector=table.sector, threads=threads)
            return {"momenta": np.array(momenta), "energies": energies}

        return {"": values}

    def _correlator(self, table: CorrelationTable, cell: int) -> CellCorrelator:
        if table.sites is not None or table.shell is not None:
            raise AutompsError(
                "on an infinite chain a correlation goes from each site of the cell. Give "
                "`distances`, and no `sites` or `shell`."
            )
        first, second = table.operators[0], [*table.operators, None][1]
        if second is None and is_one_site(first, self._parameters):
            raise AutompsError(TWO_OPERATORS)
        return CellCorrelator(self._line, cell, first, second, table.string, self._parameters)


def _expected(
    expression: Expression, operator: InfiniteMPO, tolerance: float, state: InfiniteMPS
) -> complex:
    """A state that has broken a symmetry sees terms that the model's sector does not."""
    if list(state._line.conserved) != list(operator._line.conserved):
        operator = InfiniteMPO._from(expression, state._line, tolerance, Expression._neutral_mpo)
    return state.expect(operator)


def _sector_name(names: list[str], charges: tuple[float, ...]) -> str:
    return (
        ", ".join(f"{name} = {value:g}" for name, value in zip(names, charges, strict=True))
        or "all"
    )
