"""Where a model's run is kept, what it continues from, and with which options."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from automps.algorithms.sweep.result import Result
from automps.api.dmrg import DEFAULT_BOND
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.storage import load_run, save_run
from automps.base.errors import AutompsError
from automps.files.atomic import require_new, require_writable
from automps.files.lock import InUseError, locked
from automps.files.model_file import ModelFile
from automps.files.storage.runs import Origin
from automps.model.parts import chain_of, molecule_of
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import sector_charge, sector_mismatch, shown_sector

_CARRIED_OVER = ("bond", "states", "ansatz", "boundary_bond", "tolerance", "seed", "search")
_STAMP_BYTES = 2**16


class Checkpoints:
    """Refuses, when it is made, whatever would lose a result or continue the wrong run.

    `given` holds the options that take the place of the file's `[solve]` keys. The caller
    holds the lock of `path` while the run lasts.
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
        self._as_left = _stamp(self.path) if self.resumed and (same_name or not out) else None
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

    def keep(self, result: Result) -> None:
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

    def rescue(self, result: Result) -> Path:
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
                    + self._way_on()
                )

    def _way_on(self) -> str:
        """The state of another model's run can be a start, unless it is in another sector."""
        if self.earlier is not None and isinstance(state := self.earlier.state, MPS):
            molecule = molecule_of(self._file)
            chain = chain_of(self._file, molecule.chain if molecule else None)
            if chain == state.chain:
                if isinstance(state, Multiplet) and chain.has_total_spin:
                    chain, core = multiplet_chain(chain), state._reduced
                else:
                    core = state._core
                held = np.array(core.charge, np.int64)
                wanted = sector_charge(chain, shown_sector(chain, held) | chain.sector)
                if (held != wanted).any():
                    return (
                        f"Its state {sector_mismatch(chain, held, wanted)} "
                        "Ask for the state's own sector, or start a new run without --resume."
                    )
        return "To start from its state, name it under [state] as `file`."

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


def _stamp(path: str | PathLike[str] | None) -> tuple[int, bytes] | None:
    """A file's size and its end, where the passes are. Its time changes with a mere `touch`."""
    if path is None or not os.path.isfile(path):
        return None
    with suppress(OSError), open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _STAMP_BYTES))
        return size, file.read()
    return None
