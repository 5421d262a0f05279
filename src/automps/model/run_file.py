"""Where a model's run is kept, what it continues from, and with which options."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from automps.base.errors import AutompsError
from automps.files.atomic import require_new, require_writable
from automps.files.lock import InUseError, locked
from automps.files.model_file import ModelFile
from automps.files.storage.runs import Origin
from automps.files.tables import Table

Kept = TypeVar("Kept")
_STAMP_BYTES = 2**16


class RunFile(ABC, Generic[Kept]):
    """Refuses, when it is made, whatever would lose a result or continue the wrong run.

    `given` holds the options that take the place of the keys of the file's `table`. The caller
    holds the lock of `path` while the run lasts.
    """

    table: str
    _CARRIED_OVER: tuple[str, ...]

    def __init__(
        self,
        file: ModelFile,
        given: Mapping[str, Any],
        *,
        out: str | PathLike[str] | None,
        resume: str | PathLike[str] | None,
        overwrite: bool,
    ) -> None:
        self._file = file
        self._stated = stated_keys(file, self.table)
        self.options = self._merged(self._stated, given)
        self.earlier: Kept | None = None
        self.path = out or resume
        same_name = out and resume and Path(out).resolve() == Path(resume).resolve()
        # Naming one file for both starts the run if there is no checkpoint yet.
        self.resumed = None if same_name and not os.path.exists(resume or "") else resume
        origin = None
        self._as_left = _stamp(self.path) if self.resumed and (same_name or not out) else None
        if self.resumed is not None:
            self.earlier, origin = self._load(self.resumed)
            if origin is not None:
                self.options = self._merged(self._stated, self._carried_over(origin), given)
                self._require_same_problem(origin)
        self._may_replace = overwrite
        if self.earlier is not None and (same_name or out is None) and not overwrite:
            if origin is None:
                raise AutompsError(
                    f"{self.path}: this result was saved without its model, so it may be of "
                    "another. Name a new file for the run with --out, or replace this one with "
                    "--overwrite."
                )
            self._require_no_loss(self.earlier)
            self._may_replace = True
        self._problem = None if self.path is None else self._digests()
        if self.path is not None:
            self._require_free(self.path)

    def keep(self, result: Kept) -> None:
        """Write `result`, if there is a file to keep it in."""
        if self.path is not None:
            self.require_undisturbed()
            self._write(self.path, result)
            self._may_replace, self._as_left = True, _stamp(self.path)

    def require_undisturbed(self) -> None:
        """Another run may have written before the lock was taken, or where locks do not reach."""
        if self.path is not None:
            self._require_free(self.path)
            if self._as_left and _stamp(self.path) not in (None, self._as_left):
                raise InUseError(
                    f"{self.path}: another run has written this file meanwhile, and its state is "
                    "left there. Resume again to go on from it, or name another file with --out."
                )

    def rescue(self, result: Kept) -> Path:
        """Keep a stopped run that has no file, under a new name in the working folder."""
        stem, numbers = Path(self._file.name).stem, count(1)
        while True:
            number = next(numbers)
            path = Path(f"{stem}-stopped{f'-{number}' * (number > 1)}.h5")
            if not path.exists():
                with suppress(InUseError), locked(path):  # a queue stops many jobs at once
                    if not path.exists():
                        self._write(path, result)
                        return path

    def _require_free(self, path: str | PathLike[str]) -> None:
        require_writable(path)
        if not self._may_replace:
            require_new(path, "Continue it with --resume, replace it with --overwrite,")

    def _write(self, path: str | PathLike[str], result: Kept) -> None:
        file = self._file
        problem = self._problem or self._digests()
        text = file.text or json.dumps(file.tables.model_dump(exclude_unset=True), default=str)
        origin = Origin(text, file.tables.parameters, self._stated, self.options, problem)
        self._save(path, result, origin)

    def _require_same_problem(self, origin: Origin) -> None:
        now, then = self._digests(), origin.problem
        for key in sorted(now.keys() | then.keys()):
            if now.get(key) != then.get(key):
                name = key.removeprefix("parameters.")
                held = f" It had {name} = {origin.parameters.get(name)}." * (name != key)
                raise AutompsError(
                    f"{self.resumed}: this run is of another model: `{key}` differs.{held[:200]} "
                    + self._way_on()
                )

    def _carried_over(self, origin: Origin) -> dict[str, Any]:
        """The earlier run's options, except where the model file has been edited since."""
        return {
            key: origin.options[key]
            for key in self._CARRIED_OVER
            if key in origin.options and origin.stated.get(key) == self._stated.get(key)
        }

    def _merged(self, *layers: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for layer in layers for key, value in layer.items()}

    @abstractmethod
    def _load(self, path: str | PathLike[str]) -> tuple[Kept, Origin | None]: ...

    @abstractmethod
    def _save(self, path: str | PathLike[str], result: Kept, origin: Origin) -> None: ...

    @abstractmethod
    def _digests(self) -> dict[str, str]:
        """Of each key that must stay as it is for a run to go on."""

    @abstractmethod
    def _way_on(self) -> str:
        """What to do with the run of another model."""

    @abstractmethod
    def _require_no_loss(self, earlier: Kept) -> None:
        """Refuse options with which the file would end up holding less than it does."""


def stated_keys(file: ModelFile, table: str) -> dict[str, Any]:
    return (getattr(file.tables, table) or Table()).model_dump(exclude_none=True)


def _stamp(path: str | PathLike[str] | None) -> tuple[int, bytes] | None:
    """A file's size and its end, where the passes are. Its time changes with a mere `touch`."""
    if path is None or not os.path.isfile(path):
        return None
    with suppress(OSError), open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _STAMP_BYTES))
        return size, file.read()
    return None
