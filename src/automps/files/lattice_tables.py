"""The model file's tables and values for a lattice, and for the terms on its bonds and cells."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, TypeAdapter, ValidationError

from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.files.tables import Index, Named, Numbers, Real, Table, Text, numbers


class PairsTable(Table):
    operators: Text
    coupling: Numbers = None
    shell: Numbers = None
    between: Numbers = None
    offset: Numbers = None


class ClustersTable(Table):
    operators: Text
    offsets: Numbers
    coupling: Numbers = None


class PatternChargeTable(Table):
    operator: Text
    modulus: Index = 0


def _with_operator(value: object) -> object:
    return {"operator": value} if isinstance(value, str) else value


def _in_lower_case(value: Any) -> Any:
    """A name, a list, or a table of lists. The lattice checks them as it does in Python."""
    if isinstance(value, Mapping):
        return {_in_lower_case(str(key)): numbers(entry) for key, entry in value.items()}
    return plain(value).strip().lower() if isinstance(value, str) else numbers(value)


def _by_charge(value: object) -> object:
    if isinstance(value, Mapping):
        return {plain(str(name)).strip(): numbers(entry) for name, entry in value.items()}
    return numbers(value)


def _number_or_formula(value: object) -> object:
    with suppress(ValidationError):
        return value if value is None else _REAL.validate_python(value)
    if not isinstance(value, str):
        raise AutompsError(f"expected a number or a formula, but found {str(value).lower():.60}.")
    return numbers(value)


_REAL: TypeAdapter[float] = TypeAdapter(Real)

NameOrLists = Annotated[Any, AfterValidator(_in_lower_case)]
Flux = Annotated[Any, AfterValidator(_by_charge)]
SectorValue = Annotated[Any, AfterValidator(_number_or_formula)]
PatternCharges = Named[Annotated[PatternChargeTable, BeforeValidator(_with_operator)]]
