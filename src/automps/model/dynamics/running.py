"""A job from its start, or from a checkpoint, to its end."""

from collections.abc import Mapping
from typing import Any

from automps.algorithms.sweep.result import Result
from automps.base.errors import AutompsError
from automps.base.progress import report, showing
from automps.files.lock import locked
from automps.model.dynamics.checkpoints import Stages
from automps.model.dynamics.job import Interrupt, checked_keys
from automps.model.measure_sizes import require_room
from automps.model.model import Model


def finished(
    table: str,
    model: Model,
    options: Mapping[str, object],
    interrupt: Interrupt,
    progress: bool,
    paths: Mapping[str, Any],
) -> object:
    """`paths` holds `out`, `resume` and `overwrite`."""
    with locked(paths["out"] or paths["resume"]), showing(progress):
        stages = Stages(table, model._file, checked_keys(table, options), **paths)
        job = stages.job(model, stages.options)
        require_room(model._file, model.chain, job.rows)
        for stage in stages.keeping(job.stages(stages.earlier, interrupt)):
            if isinstance(stage, Result):
                report("Finding the ground state", 0)
            else:
                report(table, job.done(stage))
    if isinstance(stages.latest, Result):
        raise AutompsError("the run was interrupted before it had found the ground state.")
    return stages.latest
