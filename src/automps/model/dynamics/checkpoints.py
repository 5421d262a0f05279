"""The checkpoints of `evolve`, `thermal` and `spectral`."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

from automps.algorithms.sweep.result import Result
from automps.api.storage import load_run, save_run
from automps.api.stored_dynamics import Dynamics
from automps.base.errors import AutompsError
from automps.files.dynamics_tables import DYNAMICS
from automps.files.lock import InUseError
from automps.files.model_file import ModelFile
from automps.files.storage.runs import Origin
from automps.model.dynamics.job import merged_keys
from automps.model.dynamics.jobs import JOBS
from automps.model.run_file import RunFile

Stage = Result | Dynamics
"""A run that needs a ground state keeps the passes of that solve first."""

# How many times as long as the last write must pass before the next: after a new result, or else.
_AFTER_A_RESULT, _BETWEEN_RESULTS = 2, 20


class Stages(RunFile[Stage]):
    """`latest` is the last stage that has passed through `keeping`."""

    def __init__(self, table: str, file: ModelFile, given: Mapping[str, Any], **paths: Any) -> None:
        self.table, self.job = table, JOBS[table]
        self._CARRIED_OVER = tuple(set(DYNAMICS[table].model_fields) - {"threads", "memory"})
        super().__init__(file, given, **paths)
        self.latest: Stage | None = None

    def keeping(self, stages: Iterator[Stage]) -> Iterator[Stage]:
        """Writes as often as is cheap, and the last stage however the run ends."""
        written, count, cost, began = self.earlier, -1, 0.0, 0.0
        try:
            for self.latest in stages:
                rows = 0 if isinstance(self.latest, Result) else self.job.finished(self.latest)
                patience = _AFTER_A_RESULT if rows > count else _BETWEEN_RESULTS
                if time.perf_counter() - began >= (1 + patience) * cost:
                    began = time.perf_counter()
                    self.keep(self.latest)
                    written, count, cost = self.latest, rows, time.perf_counter() - began
                yield self.latest
        except BaseException as error:
            unwritten = self.latest is not written and not isinstance(error, InUseError)
            if self.latest is not None and unwritten:
                with suppress(Exception):  # the first fault is the one to report
                    self.keep(self.latest)
            raise
        if self.latest is not None and self.latest is not written:
            self.keep(self.latest)

    def _merged(self, *layers: Mapping[str, Any]) -> dict[str, Any]:
        return merged_keys(*layers)

    def _load(self, path: str | PathLike[str]) -> tuple[Stage, Origin | None]:
        stage, origin = load_run(path, self.job.stored)
        if origin and not any(key.startswith(f"{self.table}.") for key in origin.problem):
            raise AutompsError(
                f"{path}: this run is of another command. To start from its state, name it under "
                "[state] as `file`."
            )
        return stage, origin

    def _save(self, path: str | PathLike[str], result: Stage, origin: Origin) -> None:
        save_run(path, result, origin)

    def _digests(self) -> dict[str, str]:
        tables = self._file.tables.model_dump(
            include={*self.job.other_tables}, exclude_defaults=True
        )
        keys = {f"{self.table}.{key}": self.options.get(key, False) for key in self.job.fixed}
        return self._file.problem(tables | keys)

    def _way_on(self) -> str:
        return "Put that back, or start a new run without --resume."

    def _require_no_loss(self, earlier: Stage) -> None:
        """Results are only ever added, and each job refuses a list that would drop one."""
