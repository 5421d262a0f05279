"""Where a model's run is kept, what it continues from, and with which options."""

import json
import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from automps.api.dmrg import DEFAULT_BOND
from automps.api.result import Result
from automps.api.storage import load_run, save_run
from automps.errors import AutompsError
from automps.files.atomic import require_new, require_writable
from automps.files.model_file import ModelFile
from automps.files.storage.runs import Origin

_CARRIED_OVER = ("bond", "states", "ansatz", "boundary_bond", "tolerance", "seed")


class Checkpoints:
    """Refuses, when it is made, whatever would lose a result or continue the wrong run.

    `given` holds the options that take the place of the file's `[solve]` keys.
    """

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
        self._stated = file.tables.solve.model_dump(exclude_none=True)
        self.options = self._stated | dict(given)
        self.earlier: Result | None = None
        self.path = out or resume
        same_name = out and resume and Path(out).resolve() == Path(resume).resolve()
        # Naming one file for both starts the run if there is no checkpoint yet.
        self.resumed = None if same_name and not os.path.exists(resume or "") else resume
        origin = None
        if self.resumed is not None:
            self.earlier, origin = load_run(self.resumed)
            if origin is not None:
                self._require_same_problem(origin)
                self.options = self._stated | self._carried_over(origin) | dict(given)
        self._may_replace = overwrite
        if self.earlier is not None and (same_name or out is None) and not overwrite:
            self._require_no_loss(self.earlier, origin)
            self._may_replace = True
        self._problem = None if self.path is None else file.problem()
        if self.path is not None:
            self._require_free(self.path)

    def kept(self, result: Result) -> Result:
        """`result`, once it is on disk, if there is a file to keep it in."""
        if self.path is not None:
            self._require_free(self.path)  # another run may have been given the same name
            self._write(self.path, result)
            self._may_replace = True
        return result

    def rescue(self, result: Result) -> Path:
        """Keep a stopped run that has no file, under a new name in the working folder."""
        stem = Path(self._file.name).stem
        names = (Path(f"{stem}-stopped{f'-{n}' * (n > 1)}.h5") for n in range(1, 2**31))
        path = next(name for name in names if not name.exists())
        self._write(path, result)
        return path

    def _require_free(self, path: str | PathLike[str]) -> None:
        require_writable(path)
        if not self._may_replace:
            require_new(path, "Continue it with --resume, replace it with --overwrite,")

    def _write(self, path: str | PathLike[str], result: Result) -> None:
        file = self._file
        problem = self._problem or file.problem()
        text = file.text or json.dumps(file.tables.model_dump(exclude_unset=True), default=str)
        origin = Origin(text, file.tables.parameters, self._stated, self.options, problem)
        save_run(path, result, origin)

    def _require_same_problem(self, origin: Origin) -> None:
        now, then = self._file.problem(), origin.problem
        for key in sorted(now.keys() | then.keys()):
            if now.get(key) != then.get(key):
                name = key.removeprefix("parameters.")
                held = f" It had {name} = {origin.parameters.get(name)}." * (name != key)
                raise AutompsError(
                    f"{self.resumed}: this run is of another model: `{key}` differs.{held[:200]} "
                    "To start from its state, name it under [state] as `file`."
                )

    def _carried_over(self, origin: Origin) -> dict[str, Any]:
        """The earlier run's options, except where the model file has been edited since."""
        return {
            key: origin.options[key]
            for key in _CARRIED_OVER
            if key in origin.options and origin.stated.get(key) == self._stated.get(key)
        }

    def _require_no_loss(self, earlier: Result, origin: Origin | None) -> None:
        if origin is None:
            raise AutompsError(
                f"{self.path}: this result was saved without its model, so it may be of another. "
                "Name a new file for the run with --out, or replace this one with --overwrite."
            )
        held = {"bond": earlier.max_bond, "states": len(earlier.states)}
        defaults = {"bond": DEFAULT_BOND, "states": 1}
        for key, value in held.items():
            if self.options.get(key, defaults[key]) < value:
                raise AutompsError(
                    f"{self.path}: this run has {key} = {value}, and going on with less would "
                    f"lose that. Raise `{key}`, or name another file with --out."
                )
