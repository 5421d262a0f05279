"""The values that the keys of `[measure]` take."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from automps.base.errors import AutompsError
from automps.files.tables import (
    Index,
    Integer,
    Named,
    Numbers,
    OneOrMore,
    Real,
    Table,
    Text,
    numbers,
)


def _site(value: object) -> object:
    """Names such as [row, column] and runs such as "3..6" are checked against the lattice."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 19:
        return int(value)
    return value


SiteList = OneOrMore[Annotated[Numbers, BeforeValidator(_site)]]


def _only_operators(value: object) -> object:
    """`"Sz Sz"` and `["Sz", "Sz"]` stand for a table with only `operators`."""
    return {"operators": value} if isinstance(value, str | list | tuple) else value


def _one_or_two(value: object) -> object:
    """Two operators, or one pattern whose first letters stand on i and whose second on j."""
    if isinstance(value, str) and len(value.split()) > 2:
        return [value]
    pair = value.split() if isinstance(value, str) else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise AutompsError(TWO_OPERATORS)
    return pair


TWO_OPERATORS = (
    'a correlation has two operators. Write correlations = ["Sz Sz"], or a sum such as '
    '["Sx Sx + Sy Sy"], or each of the two in quotes, as in [["Sp + Sm", "Sz"]].'
)


class CorrelationTable(Table):
    operators: Annotated[tuple[Text, ...], BeforeValidator(_one_or_two)]
    connected: bool = False
    sites: SiteList | None = None
    shell: Integer | None = None
    distances: Numbers = None  # this and `string` are for an infinite chain
    string: Text | None = None


class StructureFactorTable(CorrelationTable):
    momenta: Numbers = None


class DispersionTable(Table):
    momenta: Numbers
    sector: Named[Real] | None = None


class BondValuesTable(Table):
    operators: Text
    shell: Integer = 1


def _cuts(value: object) -> object:
    if isinstance(value, bool):
        raise AutompsError("name the cuts, as in spectrum = [4, 8].")
    return value


def _regions(value: object) -> object:
    if isinstance(value, bool):
        raise AutompsError('name the sites, as in [3, 4] or "10..19".')
    return value if isinstance(value, Mapping) else {"": value}


def _all_or_some(value: object) -> object:
    if isinstance(value, bool):
        return value
    listed = numbers(value)
    return list(map(_site, listed if isinstance(listed, list) else [listed]))


Correlations = OneOrMore[Annotated[CorrelationTable, BeforeValidator(_only_operators)]]
StructureFactors = OneOrMore[Annotated[StructureFactorTable, BeforeValidator(_only_operators)]]
BondValues = OneOrMore[Annotated[BondValuesTable, BeforeValidator(_only_operators)]]
Cuts = Annotated[OneOrMore[Index], BeforeValidator(_cuts)]
Regions = Annotated[Named[SiteList], BeforeValidator(_regions)]
"""One list of sites, which then has no name, or a table of them."""
AllOrSome = Annotated[Any, BeforeValidator(_all_or_some)]
"""A truth value, or a list of sites."""
