"""Symbolic objects, such as automata and agents, as a JSON list of records.

A record refers only to earlier ones, and the last is the object itself. Reading makes nothing but
the plain data types listed here.
"""

import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from automps.automata import automaton, formula, letter, mark
from automps.automata.agents import agent
from automps.base.arrays import Array, frozen
from automps.base.errors import AutompsError

RECORDS: dict[str, Any] = {
    "automaton": automaton.Automaton,
    "edge": automaton.Edge,
    "weight": automaton.Weight,
    "proviso": automaton.Proviso,
    "history": automaton.History,
    "agent": agent.Agent,
    "rule": agent.Rule,
    "letter": letter.Letter,
    "factor": letter.Factor,
    "formula": formula.Formula,
    "step": formula.Step,
    "table": formula.Table,
    "mark": mark.Mark,
}
_NAMES = {kind: name for name, kind in RECORDS.items()}
_LONG_TEXT = 40


def field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else kind._fields


def to_records(value: object) -> Array:
    """As UTF-8 bytes. Shared parts are written once, and depth costs no recursion."""
    records: list[object] = []
    numbers: dict[int, int] = {}
    waiting = [value]
    while waiting:
        current = waiting.pop()
        if id(current) in numbers:
            continue
        parts = _parts(current)
        unwritten = [x for part in parts.values() for x in _shared(part) if id(x) not in numbers]
        if unwritten:
            waiting += [current, *reversed(unwritten)]
            continue
        numbers[id(current)] = len(records)
        if isinstance(current, str):
            records.append({"type": "value", "value": current})
        else:
            encoded = {key: _encoded(part, numbers) for key, part in parts.items()}
            records.append({"type": _NAMES.get(type(current), "value"), **encoded})
    return np.frombuffer(json.dumps(records, separators=(",", ":")).encode(), np.uint8)


def from_records(data: Array, wanted: type = object) -> Any:
    made: list[Any] = []
    for record in json.loads(data.tobytes()):
        kind = record.pop("type")
        parts = {key: _decoded(part, made) for key, part in record.items()}
        made.append(parts["value"] if kind == "value" else _made(kind, parts))
    if not isinstance(made[-1], wanted):
        raise AutompsError("its last record is of the wrong type")
    return made[-1]


def _made(kind: str, parts: dict[str, Any]) -> Any:
    for name, part in parts.items():
        if not _fits(part, _field_types(kind)[name]):
            raise AutompsError(f"the field {name} of a record is of the wrong type")
    made = RECORDS[kind](**parts)
    if kind == "automaton":
        ends = [state for state, _ in (*made.initial, *made.final)]
        count, used = (
            len(made.states),
            {*ends, *(s for e in made.edges for s in (e.source, e.target))},
        )
    elif kind == "agent":
        count, used = (
            len(made.signals),
            {s for r in made.rules for s in (r.up, r.left, r.right, r.down)},
        )
    else:
        return made
    if not used <= set(range(count)):
        raise AutompsError(f"its {kind} has an index out of range")
    return made


@cache
def _field_types(kind: str) -> dict[str, Any]:
    return get_type_hints(RECORDS[kind])


def _fits(value: object, annotation: Any) -> bool:
    """Whether `value` is of a field's declared type. The records within it were checked earlier."""
    if annotation in (bool, int, complex):
        return isinstance(value, (int, float, complex) if annotation is complex else int)
    if isinstance(annotation, type):
        return annotation is Any or isinstance(value, annotation)
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return value in inner
    if origin is UnionType:
        return any(_fits(value, choice) for choice in inner)
    if origin is tuple and isinstance(value, tuple):
        kinds = inner[:1] * len(value) if inner[-1] is ... else inner
        return len(kinds) == len(value) and all(map(_fits, value, kinds))
    return origin is not tuple and isinstance(value, np.ndarray)


def _parts(value: object) -> dict[str, object]:
    if type(value) in _NAMES:
        return {name: getattr(value, name) for name in field_names(type(value))}
    return {} if isinstance(value, str) else {"value": value}


def _has_own_record(value: object) -> bool:
    return type(value) in _NAMES or (isinstance(value, str) and len(value) > _LONG_TEXT)


def _shared(value: object) -> Iterator[object]:
    if _has_own_record(value):
        yield value
    elif isinstance(value, tuple | list | dict):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _shared(item)


def _encoded(value: object, numbers: dict[int, int]) -> object:
    if _has_own_record(value):
        return {"record": numbers[id(value)]}
    if isinstance(value, np.ndarray):
        return {"array": _encoded(value.tolist(), numbers)}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, dict):
        return {"table": _encoded(list(value.items()), numbers)}
    if isinstance(value, tuple | list):
        return [_encoded(item, numbers) for item in value]
    return _encoded(value.item(), numbers) if isinstance(value, np.generic) else value


def _decoded(value: Any, made: list[Any]) -> Any:
    match value:
        case list():
            return tuple(_decoded(item, made) for item in value)
        case {"record": number}:
            return made[number]
        case {"array": items}:
            return frozen(np.array(_decoded(items, made)))
        case {"complex": [real, imag]}:
            return complex(real, imag)
        case {"table": items}:
            return dict(_decoded(items, made))
    return value
