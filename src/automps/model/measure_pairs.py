"""The keys of `[measure]` that put operators on sites, on bonds and on pairs of those."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from automps.api.correlator import Correlator, momenta_for
from automps.api.families import bond_family, is_one_site, pattern_family
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.files.measure_keys import TWO_OPERATORS, CorrelationTable
from automps.files.model_file import ModelFile
from automps.measurements.observables import Family
from automps.spaces.lattice import Chain

Indices = tuple[str, str, Sequence[Sequence[int]]]
"""A result's key and name, with the values that each of its indices can take."""


class Matrix(NamedTuple):
    correlator: Correlator
    connected: bool


class OnBonds(NamedTuple):
    bonds: Array
    family: Family


class PairRequests:
    """Each by its name. A structure factor shares the matrix of a correlation that is like it."""

    def __init__(self, file: ModelFile, chain: Chain) -> None:
        asked, self._chain = file.tables.measure, chain
        parameters = self._parameters = file.tables.parameters
        self._matrices: dict[str, Matrix] = {}
        with file.at("measure.profiles"):
            self.profiles = {t: pattern_family(chain, t, parameters) for t in asked.profiles}
        with file.at("measure.correlations"):
            self.correlations = _named((_name(t), self._matrix(t)) for t in asked.correlations)
        with file.at("measure.structure_factor"):
            self.structure_factors = _named(
                (
                    _name(table),
                    (
                        self._matrix(table),
                        momenta_for(chain, table.momenta, parameters, shell=table.shell),
                    ),
                )
                for table in asked.structure_factor
            )
        with file.at("measure.bond_values"):
            self.bond_values = _named(
                (
                    table.operators + f" (shell {table.shell})" * (table.shell != 1),
                    OnBonds(
                        chain.neighbours(table.shell),
                        bond_family(chain, table.operators, table.shell, parameters),
                    ),
                )
                for table in asked.bond_values
            )

    def correlations_from(self, measure: Callable[[Matrix], Array]) -> dict[str, Any]:
        return {
            name: matrix.correlator.labels | {"values": measure(matrix)}
            for name, matrix in self.correlations.items()
        }

    def structure_factors_from(self, measure: Callable[[Matrix, Array], Array]) -> dict[str, Any]:
        return {
            name: {"momenta": momenta, "values": measure(matrix, momenta)}
            | ({} if matrix.correlator.shell is None else {"shell": matrix.correlator.shell})
            for name, (matrix, momenta) in self.structure_factors.items()
        }

    def bond_values_from(self, measure: Callable[[str], Array]) -> dict[str, Any]:
        return {
            name: {"bonds": asked.bonds, "values": measure(name)}
            for name, asked in self.bond_values.items()
        }

    def indices(self) -> Iterator[Indices]:
        for text, family in self.profiles.items():
            yield "profiles", text, [[site for site, each in enumerate(family) if each]]
        for name, matrix in self.correlations.items():
            yield "correlations", name, matrix.correlator.indices()
        for name, (_, momenta) in self.structure_factors.items():
            yield "structure_factor", name, [range(len(momenta))]
            yield "momenta", name, list(map(range, momenta.shape))
        for name, (bonds, family) in self.bond_values.items():
            yield "bond_values", name, bonds[np.array(list(map(bool, family)))].T.tolist()

    def _matrix(self, table: CorrelationTable) -> Matrix:
        if table.distances is not None or table.string is not None:
            raise AutompsError(
                "`distances` and `string` are for an infinite chain. Here choose `sites`, and "
                "measure a string as a pattern under `expect`."
            )
        key = repr((table.operators, table.sites, table.shell, table.connected))
        if key not in self._matrices:
            first, second, *_ = *table.operators, None
            if second is None and is_one_site(str(first), self._parameters):
                raise AutompsError(TWO_OPERATORS)
            correlator = Correlator(
                self._chain,
                str(first),
                second,
                sites=table.sites,
                shell=table.shell,
                parameters=self._parameters,
            )
            self._matrices[key] = Matrix(correlator, table.connected)
        return self._matrices[key]


def _name(table: CorrelationTable) -> str:
    texts = table.operators
    name = " ".join(f"({text})" if " " in text and texts[1:] else text for text in texts)
    name += f" (shell {table.shell})" * (table.shell is not None)
    return name + " (connected)" * table.connected


def _named(entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for name, entry in entries:
        while name in named:  # the same operators on other sites
            name += "'"
        named[name] = entry
    return named
