"""Nested lists, tables and arrays of results, which may hold NaN, as one group of a file."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from automps.base.errors import AutompsError
from automps.files.storage.container import Tree

_NUMBERS = "biufc"


def nested_tree(fields: Mapping[str, Any], tree_of: Callable[[Any], Tree]) -> Tree:
    """Each field that is an array of finite numbers is a dataset, for other programs to read.

    The rest is JSON, whose arrays lie end to end in `bytes`. `tree_of` takes any other object.
    """
    pool, parts, numbers = bytearray(), dict[str, Tree](), dict[int, str]()

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
            pool.extend(value.tobytes())
            return {"array": [len(pool) - value.nbytes, value.dtype.str, value.shape]}
        if isinstance(value, Mapping):
            return {"table": [[encoded(key), encoded(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            items = list(map(encoded, value))
            return items if isinstance(value, list) else {"tuple": items}
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, complex):
            return {"complex": [value.real, value.imag]}
        if value is None or isinstance(value, str | int | float):
            return value
        if id(value) not in numbers:
            numbers[id(value)] = str(len(numbers))
            parts[numbers[id(value)]] = tree_of(value)
        return {"part": numbers[id(value)]}

    columns = {
        name: {"values": value}
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and np.isfinite(value).all() and value.size
    }
    layout = json.dumps({k: encoded(value) for k, value in fields.items() if k not in columns})
    return {
        "columns": columns,
        "layout": np.frombuffer(layout.encode(), np.uint8),
        "bytes": np.frombuffer(pool, np.uint8),
        "parts": parts,
    }


def nested_from(tree: Tree, item_of: Callable[[Tree], Any]) -> dict[str, Any]:
    pool, parts = tree["bytes"].tobytes(), {k: item_of(part) for k, part in tree["parts"].items()}

    def decoded(value: Any) -> Any:
        match value:
            case list():
                return list(map(decoded, value))
            case {"array": [start, kind, shape]}:
                if np.dtype(kind).kind not in _NUMBERS:
                    raise AutompsError("an array has the wrong type")
                return np.frombuffer(pool, kind, int(np.prod(shape)), start).reshape(shape).copy()
            case {"table": items}:
                return {decoded(key): decoded(item) for key, item in items}
            case {"tuple": items}:
                return tuple(map(decoded, items))
            case {"complex": [real, imag]}:
                return complex(real, imag)
            case {"part": number}:
                return parts[number]
        return value

    fields = {key: decoded(value) for key, value in json.loads(tree["layout"].tobytes()).items()}
    return fields | {name: column["values"] for name, column in tree["columns"].items()}
