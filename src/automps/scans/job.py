"""A model with the files that it names, which can be solved on a machine that has neither."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from automps.api.dmrg import with_defaults
from automps.base.errors import AutompsError
from automps.files.dynamics_tables import DYNAMICS
from automps.files.model_file import ModelFile
from automps.files.schema import ModelTable, SolveTable
from automps.files.text import read_verbatim
from automps.model.dynamics.job import checked_keys, merged_keys
from automps.model.measure_sizes import AS_COLUMN, require_room
from automps.model.model import Model
from automps.model.parts import was_misread
from automps.model.run_file import stated_keys
from automps.scans.points import CAPS, SIZES, Point
from automps.scans.scratch import scratch_folder
from automps.scans.sheet import READ_ANEW

_RESOURCES = ("threads", "memory")  # they do not change a result


@dataclass(frozen=True)
class Job:
    """`files` holds the content behind each path in `tables`. `options` are for `command`."""

    name: str
    tables: dict[str, Any]
    files: dict[str, bytes]
    options: dict[str, Any]
    was_misread: bool = False
    command: str = "solve"

    @contextmanager
    def model_at(self, point: Point) -> Iterator[Model]:
        """The model at one point. Its files last as long as the context."""
        tables = deepcopy(self.tables)
        for name, value in point.items():
            if name not in CAPS:
                _holder(tables, name)[name] = value
        with scratch_folder() as folder:
            copies = {name: folder / f"{n}.copy" for n, name in enumerate(self.files)}
            for name, copy in copies.items():
                copy.write_bytes(self.files[name])
            for holder, key in _paths(tables):
                holder[key] = copies[holder[key]].name
            try:
                checked = ModelTable.checked(tables, self.name)
                model = Model._of(ModelFile(checked, self.name, folder, ""))
                require_room(model._file, model.chain, self.options.get("states", 1), AS_COLUMN)
                yield model
            except AutompsError as error:
                for name, copy in copies.items():
                    error.args = (str(error).replace(str(copy), name),)
                raise

    @property
    def keeps_environments(self) -> bool:
        """Whether `memory` is one of its options."""
        return bool(self.options.get("ansatz", "mps") == "mps")

    def options_at(self, point: Point) -> dict[str, Any]:
        return self.options | {name: point[name] for name in CAPS if name in point}

    def settings(self, varied: Collection[str]) -> str:
        """The numbers among the parameters, and the `[solve]` keys, that all points share."""
        parameters = self.tables.get("parameters", {}).items()
        numbers = {k: v for k, v in parameters if isinstance(v, int | float) and k not in varied}
        left_out = {*_RESOURCES, *(name for name in CAPS if name in varied)}
        options = {key: value for key, value in self.options.items() if key not in left_out}
        if options.get("search") == "default":
            del options["search"]  # as in files that are older than this key
        if self.command != "solve":  # its lists are in the digest
            options = {key: v for key, v in options.items() if isinstance(v, int | float)}
            options["job"] = self.command
        return " ".join(
            f"{name}={str(value).lower().removesuffix('.0')}"
            for name, value in (*sorted(numbers.items()), *sorted(options.items()))
        )

    def digest(self, varied: Collection[str]) -> str:
        """Changes with the model and its files, but not with their layout or where they are."""
        tables = deepcopy(self.tables)
        for holder, key in _paths(tables):
            holder[key] = hashlib.sha256(self.files[holder[key]]).hexdigest()
        for name in varied:
            _holder(tables, name).pop(name, None)
        if self.command != "solve":
            tables[self.command] = {
                key: value
                for key, value in self.options.items()
                if isinstance(value, str | list | dict) and key not in _RESOURCES
            }
        as_floats = json.loads(json.dumps([sorted(varied), tables], default=str), parse_int=float)
        digest = hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()[:16]
        return digest + READ_ANEW * self.was_misread


def job_of(file: ModelFile, given: Mapping[str, object], command: str = "solve") -> Job:
    """Reads the files now, so that an edit during the scan cannot reach some of its points."""
    tables = file.tables.model_dump(exclude_defaults=True, exclude={command, *DYNAMICS})
    files = {}
    for holder, key in _paths(tables):
        with file.at():
            path = file.path(holder[key])
            files[holder[key]] = _stored(path) if key == "file" else read_verbatim(path).encode()
    if command != "solve":
        options = merged_keys(stated_keys(file, command), checked_keys(command, given))
        return Job(file.name, tables, files, options, command=command)
    options = file.tables.solve.model_dump(exclude_none=True)
    options |= SolveTable.checked(given, "").model_dump(exclude_unset=True, exclude_none=True)
    options = {key: value for key, value in options.items() if value is not False}
    return Job(file.name, tables, files, with_defaults(options), was_misread(file))


def _holder(tables: dict[str, Any], name: str) -> Any:
    """The table that holds a varied name."""
    if name in SIZES:
        return tables
    return tables["parameters" if name in tables.get("parameters", ()) else "conserve"]


def _paths(tables: dict[str, Any]) -> Iterator[tuple[Any, str | int]]:
    """Each table or list that holds a path, with the path's key or index."""
    hamiltonian = tables.get("hamiltonian", {})
    applied = tables.get("state", {}).get("apply", ())
    for table in hamiltonian, *applied, *tables.get("measure", {}).get("expect", {}).values():
        for index in range(len(table.get("terms_file", ()))):
            yield table["terms_file"], index
    for table, key in (hamiltonian, "fcidump"), (tables.get("state", {}), "file"):
        if key in table:
            yield table, key


def _stored(path: Path) -> bytes:
    if not path.is_file():
        raise AutompsError(f"{path}: there is no such file.")
    return path.read_bytes()
