"""Reading a model file: its checked tables, and where its keys and paths lead."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from automps.automata.language.names import parameter_named
from automps.base.errors import AutompsError, located, suggestion
from automps.base.typeset import plain
from automps.files.dynamics_tables import DYNAMICS
from automps.files.schema import ModelTable
from automps.files.tables import numbers
from automps.files.text import read_verbatim
from automps.files.toml import parse_toml

MAX_BYTES = 2**26
# In "data\terms.txt", TOML and Python take \t for a tab.
_WITH_SLASHES = str.maketrans(
    {"\\": "/", "\a": "/a", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t", "\v": "/v"}
)


@dataclass(frozen=True)
class ModelFile:
    """`name` begins each error message, and paths start from `folder`."""

    tables: ModelTable
    name: str
    folder: Path
    text: str

    def place(self, key: str) -> str:
        return f"{self.name}, {key}"

    @contextmanager
    def at(self, key: str = "") -> Iterator[None]:
        """Begin errors with this file and `key`, unless a part has already said where it stands."""
        try:
            yield
        except AutompsError as error:
            if str(error).startswith((self.place(""), f"{self.name}: ")):
                raise
            with located(self.place(key) if key else self.name):
                raise

    def path(self, written: str) -> Path:
        """The file of that name, or else of the name that was meant on Windows, or was pasted."""
        meant = written.translate(_WITH_SLASHES)
        if not written.strip() or not plain(meant).isprintable():
            raise AutompsError(f"{written!r} is not a path.")
        paths = [
            self.folder / os.path.expanduser(name.strip())
            for name in (written, meant, plain(meant))
        ]
        return next(filter(os.path.exists, paths), paths[1])

    def with_parameters(self, overrides: Mapping[str, object], origin: str = "") -> "ModelFile":
        """With `overrides` in place of some `[parameters]`. `origin` is the key that gave them."""
        parameters = dict(self.tables.parameters)
        for written, value in overrides.items():
            with self.at(origin):
                key = parameter_named(written, parameters)
                if key is None:
                    advice = suggestion(written, parameters)
                    raise AutompsError(
                        f'there is no "{written}" under [parameters] to set. {advice}'
                    )
            with self.at(f"parameters.{key}"):
                parameters[key] = numbers(value)
        return replace(self, tables=self.tables.model_copy(update={"parameters": parameters}))

    def problem(self, more: Mapping[str, Any] | None = None) -> dict[str, str]:
        """A digest of each key that defines the eigenproblem, to tell later if it has changed.

        Parameters and operators that only `[measure]` or `[state]` could use are left out.
        `more` holds other keys that count.
        """
        keys = set(ModelTable.model_fields) - {"state", "solve", "measure", *DYNAMICS}
        stated = self.tables.model_dump(include=keys, exclude_defaults=True) | dict(more or {})
        hamiltonian = stated.get("hamiltonian", {})
        terms = [read_verbatim(self.path(name)) for name in hamiltonian.get("terms_file", ())]
        if terms:
            hamiltonian["terms_file"] = list(map(_digest, terms))
        if "fcidump" in hamiltonian:
            hamiltonian["fcidump"] = _digest(read_verbatim(self.path(hamiltonian["fcidump"])))
        unused = {
            (table, name): value
            for table in ("parameters", "operators")
            for name, value in stated.pop(table, {}).items()
        }
        # Any likeness to a name counts as a use of it, which errs towards refusing to resume.
        users = ("hamiltonian", "site", "conserve", "charges", "flux", "lattice", *(more or ()))
        mentions = _folded([*map(plain, terms), *_texts(list(map(stated.get, users)))])
        while used := {key: v for key, v in unused.items() if _folded([key[1]]) in mentions}:
            stated |= {".".join(key): unused.pop(key) for key in used}
            mentions = _folded(_texts(used))
        return {
            key: _digest(json.dumps(_as_floats(value), sort_keys=True, default=str))
            for key, value in stated.items()
        }


def read_model(
    source: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, object]
) -> ModelFile:
    """From a file or from its tables, with `overrides` in place of some `[parameters]`."""
    if isinstance(source, Mapping):
        name, folder, text, given = "model", Path.cwd(), "", source
    else:
        name, folder = str(source), Path(source).parent
        text = read_verbatim(source, limit=MAX_BYTES)
        given = parse_toml(text, name)
    return ModelFile(ModelTable.checked(given, name), name, folder, text).with_parameters(overrides)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _folded(texts: Iterable[str]) -> str:
    return unicodedata.normalize("NFKC", " ".join(texts)).casefold()


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def _as_floats(value: object) -> object:
    """So that `J = 1` and `J = 1.0` are the same model."""
    if isinstance(value, Mapping):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value
