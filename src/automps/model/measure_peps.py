"""`[measure]` on a PEPS, where each value comes with the estimate of its contraction error."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from automps.api.expression import Expression
from automps.api.families import is_one_site
from automps.api.peps import PEPO, PEPS
from automps.automata.language.site_operators import site_operators
from automps.base.errors import AutompsError
from automps.files.model_file import ModelFile
from automps.grid.expectation import Estimate
from automps.model.measure_pairs import Matrix, PairRequests
from automps.spaces.lattice import Chain

_KEYS = ("profiles", "expect", "correlations", "bond_values", "structure_factor")


def check(file: ModelFile, grid: Chain, expressions: Mapping[str, Expression]) -> None:
    asked = file.tables.measure
    for key, value in asked:
        if value and key not in _KEYS:
            with file.at(f"measure.{key}"):
                listed = ", ".join(f"`{each}`" for each in _KEYS)
                raise AutompsError(f"a PEPS has only {listed}. Remove this key.")
    with file.at("measure.profiles"):
        for text in asked.profiles:
            if not is_one_site(text, file.tables.parameters):
                raise AutompsError(
                    f'on a PEPS a profile must stand on one site, but "{text}" does not. Use '
                    "`bond_values`, or measure its sum under `expect`."
                )
            try:
                site_operators(grid, text)
            except AutompsError:
                raise AutompsError(
                    f'on a PEPS a profile has no parameters or positions, but "{text}" has. '
                    "Give it a name under [operators], or measure its sum under `expect`."
                ) from None
    for expression in expressions.values():
        PEPO(expression, grid)


def measured(
    state: PEPS, pairs: PairRequests, expressions: Mapping[str, Expression], bond: int | None
) -> dict[str, Any]:
    @cache
    def of_matrix(matrix: Matrix) -> Estimate:
        return state._correlations(matrix.correlator, matrix.connected, bond)

    profiles = {text: state.expect(text, boundary_bond=bond) for text in pairs.profiles}
    means = {name: state.expect(each, boundary_bond=bond) for name, each in expressions.items()}
    on_bonds = {name: state._profile(each.family, bond) for name, each in pairs.bond_values.items()}

    def of_part(part: str) -> dict[str, Any]:
        return {
            "profiles": {text: getattr(each, part).ravel() for text, each in profiles.items()},
            "expect": {name: getattr(each, part) for name, each in means.items()},
            "correlations": pairs.correlations_from(lambda each: getattr(of_matrix(each), part)),
            "bond_values": pairs.bond_values_from(lambda name: getattr(on_bonds[name], part)),
            "structure_factor": pairs.structure_factors_from(
                lambda each, q: getattr(
                    state._transformed(of_matrix(each), each.correlator, q), part
                )
            ),
        }

    values, errors, found = of_part("value"), of_part("error"), dict[str, Any]()
    for key in filter(values.get, _KEYS):
        found |= {key: values[key], f"{key}_error": errors[key]}
    return found
