"""What all tables of the model file share: forgiving keys, strict values, and plain errors."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from automps.base.errors import AutompsError, suggestion
from automps.base.typeset import plain
from automps.files.toml import MAX_NESTING, TOO_DEEP

Item = TypeVar("Item")


def typed(value: object) -> object:
    """A number with its unit, or any other value, with text as it would have been typed."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    if re.match(r"\s*[-+]?[0-9]+,[0-9]", text):
        raise AutompsError(f"{_shown(text)} has a comma. Write decimals with a point, as in 0.5.")
    return text


def require_distinct(keys: Iterable[Any], meaning: Callable[[Any], object]) -> None:
    """Refuse two keys of one meaning, of which the later would silently win."""
    seen: dict[object, object] = {}
    for key in keys:
        if (first := seen.setdefault(meaning(key), key)) != key:
            raise AutompsError(f"one key is given twice, as {_shown(first)} and {_shown(key)}.")


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise AutompsError(f"expected a number, but found {str(value).lower()}.")
    return typed(value)


def _with_e(value: object) -> object:
    return re.sub(r"(?<=[0-9.])[dD]", "e", value) if isinstance(value, str) else value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _lower_case(value: object) -> object:
    return plain(value).strip().lower() if isinstance(value, str) else value


def _named(value: object) -> object:
    return plain(str(value)).strip() if isinstance(value, str) or type(value) is int else value


def _distinct_names(table: object) -> object:
    if isinstance(table, Mapping):
        require_distinct(table, _named)
    return table


def _key(written: object) -> str:
    return plain(str(written)).strip().casefold().replace("-", "_").replace(" ", "_")


Text = Annotated[str, AfterValidator(plain)]
Name = Annotated[str, BeforeValidator(_named)]
Named = Annotated[dict[Name, Item], BeforeValidator(_distinct_names)]
Integer = Annotated[int, Field(gt=-(2**63), lt=2**63), BeforeValidator(_not_a_switch)]
Index = Annotated[Integer, Field(ge=0)]
Count = Annotated[Integer, Field(ge=1)]
Real = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_with_e), BeforeValidator(_not_a_switch)
]
OneOrMore = Annotated[list[Item], BeforeValidator(_listed)]
AnyCase = Annotated[Item, BeforeValidator(_lower_case)]


def numbers(value: object, *, depth: int = 0) -> object:
    """A number, a formula or nested lists of them, as the pattern language takes them."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        if depth == MAX_NESTING:
            raise AutompsError(TOO_DEEP)
        return [numbers(item, depth=depth + 1) for item in value]
    value = _not_a_switch(value)
    if not isinstance(value, int | float | complex | str):
        raise AutompsError(f"expected a number or a list of numbers, but found {_shown(value)}.")
    return value


Numbers = Annotated[Any, AfterValidator(numbers)]


class _UnknownKey(ValueError):
    def __init__(self, written: str, key: str, table: type["Table"]) -> None:
        self.written, self.key, self.table = written, key, table

    def worded(self, root: type["Table"]) -> str:
        """Says where the key belongs if another table takes it, else offers the nearest."""
        homes = [table for table, key in root.all_keys() if key == self.key]
        depth = min((table.count(".") + bool(table) for table in homes), default=0)
        places = [
            f"under [{table}]" if table else "at the top of the file, before any [table]"
            for table in homes
            if table.count(".") + bool(table) == depth
        ]
        advice = suggestion(self.key[:80], self.table.model_fields)
        if places and f"{self.key}s" not in self.table.model_fields:
            advice = f"It belongs {' or '.join(places)}."
        return f"unknown key {_shown(self.written)}. {advice}"


class Table(BaseModel):
    """Keys match in any letter case, and with - for _. An unknown key is an error."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _with_known_keys(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        require_distinct(given, _key)
        table = {}
        for written, value in given.items():
            key = _key(written)
            if key not in cls.model_fields:
                raise _UnknownKey(str(written), key, cls)
            table[key] = value
        return table

    @classmethod
    def checked(cls, given: Mapping[str, Any], name: str) -> Self:
        """The table, or the first fault in it, with the file's `name` and the key."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            key = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in fault["loc"])
            place = ", ".join(filter(None, [name, key[1:]]))
            raise AutompsError(": ".join(filter(None, [place, _worded(fault, cls)]))) from None

    @classmethod
    def all_keys(cls, path: str = "") -> Iterator[tuple[str, str]]:
        """Each (table, key) at and below this table."""
        for key, field in cls.model_fields.items():
            yield path, key
            for inner in _tables_in(field.annotation):
                yield from inner.all_keys(f"{path}.{key}".lstrip("."))


def _tables_in(annotation: object) -> list[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in get_args(annotation) for table in _tables_in(argument)]


def _worded(fault: Mapping[str, Any], root: type[Table]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "value_error":
        error = context["error"]
        return error.worded(root) if isinstance(error, _UnknownKey) else str(error)
    if kind == "missing":
        return "this is missing."
    if kind in ("too_short", "too_long"):
        least, most = context.get("min_length"), context.get("max_length")
        wanted = f"at least {least}" if least else f"at most {most}"
    else:
        wanted = _WANTED.get(kind.split("_")[0]) or fault["msg"].removeprefix("Input should be ")
        wanted = wanted.replace("greater than or equal to", "at least")
    return f"expected {wanted}, but found {_shown(fault['input'])}."


_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string": "text in quotes",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
}


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else f"a list of {len(value)}"
    text = f'"{value}"' if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 60 else f"{text[:59]}…"
