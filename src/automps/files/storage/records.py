"""Symbolic objects, such as automata and agents, as a JSON list of records.

A record refers only to earlier ones, and the last is the object itself. Reading makes nothing but
the plain data types listed here.
"""

import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from automps.arrays import Array, frozen
from automps.automata import agent, automaton, formula, letter, mark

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


def from_records(data: Array) -> Any:
    made: list[Any] = []
    for record in json.loads(data.tobytes()):
        kind = record.pop("type")
        parts = {key: _decoded(part, made) for key, part in record.items()}
        made.append(parts["value"] if kind == "value" else RECORDS[kind](**parts))
    return made[-1]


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
