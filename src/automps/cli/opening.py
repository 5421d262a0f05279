"""The model that a command works on, and the flags that change it."""

import gc
import time
from collections.abc import Mapping, Sequence
from typing import Any

from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.files.schema import SolveTable
from automps.files.tables import Table
from automps.files.toml import parse_value
from automps.model.model import Model


def open_model(path: str, settings: Sequence[str]) -> tuple[Model, float]:
    """The model with its `--set` parameters, and the time at which reading it began."""
    parameters = dict(map(setting, settings))
    gc.freeze()  # the modules' objects are here to stay: spare the collector the visits
    start = time.perf_counter()
    return Model(path, **parameters), start


def solve_keys(flags: Mapping[str, str | None]) -> dict[str, Any]:
    return table_keys(SolveTable, flags)


def table_keys(table: type[Table], flags: Mapping[str, str | None]) -> dict[str, Any]:
    """The flags that were given, checked as the table's keys of the same names are."""
    keys = {}
    for key, text in flags.items():
        if text is not None:
            try:
                keys[key] = getattr(table.checked({key: text}, ""), key)
            except AutompsError as error:
                cause = str(error).removeprefix(f"{key}: ")
                raise AutompsError(f"--{key.replace('_', '-')}: {cause}") from None
    return keys


def setting(text: str) -> tuple[str, object]:
    """The name and the value in one `--set`."""
    name, _, value = (part.strip() for part in plain(text).partition("="))
    if not name or not value:
        raise AutompsError(f"--set {text}: write NAME=VALUE, as in --set J=2 or --set h=[1,0.5].")
    with located(f"--set {name}"):
        return name, parse_value(value)
