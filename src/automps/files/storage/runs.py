"""Where a stored run came from."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

from automps.files.storage.container import Tree


@dataclass(frozen=True)
class Origin:
    """The model file's text and its `[solve]` keys as `stated`, and the values that were used.

    `problem` holds a digest of each key that defines the eigenproblem.
    """

    model: str
    parameters: dict[str, Any]
    stated: dict[str, Any]
    options: dict[str, Any]
    problem: dict[str, str]


def origin_tree(origin: Origin) -> Tree:
    tables = {key: json.dumps(value, default=str) for key, value in asdict(origin).items()}
    return tables | {"model": origin.model}


def origin_from(tree: Tree) -> Origin:
    tables = {field.name: json.loads(tree[field.name]) for field in fields(Origin)[1:]}
    return Origin(tree["model"], **tables)
