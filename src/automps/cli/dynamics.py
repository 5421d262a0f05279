"""`automps evolve`, `automps thermal` and `automps spectral`."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from automps.algorithms.sweep.result import Result
from automps.cli.dynamics_summary import dynamics_summary
from automps.cli.ending import conclude
from automps.cli.opening import open_model, table_keys
from automps.cli.outputs import Outputs
from automps.cli.progress import Progress
from automps.cli.signals import Signals
from automps.cli.time_left import TimeLeft
from automps.drawing.dynamics_plots import plot_dynamics
from automps.files.dynamics_tables import DYNAMICS
from automps.files.lock import locked
from automps.model.dynamics.checkpoints import Stage, Stages
from automps.model.dynamics.job import Job
from automps.model.measure_sizes import require_room

_SECONDS_BETWEEN_LINES = 5


def dynamics(
    table: str,
    signals: Signals,
    *,
    model: str,
    settings: Sequence[str],
    as_json: bool,
    out: Sequence[str],
    resume: str | None,
    overwrite: bool,
    plot: str | None,
    quiet: bool,
    **flags: str | None,
) -> None:
    given = table_keys(DYNAMICS[table], flags)
    outputs = Outputs(out, plot, words=dynamics_summary, picture=plot_dynamics)
    resumed = outputs.check_for_run(resume, overwrite=overwrite)
    report, failure = None, None

    with locked(outputs.stored or resumed), Progress(quiet=quiet) as progress:
        problem, start = open_model(model, settings)
        paths = {"out": outputs.stored, "resume": resumed, "overwrite": overwrite}
        stages = Stages(table, problem._file, given, **paths)
        job = stages.job(problem, stages.options)
        written = outputs.bytes_per_number(as_json=as_json)
        require_room(problem._file, problem.chain, job.rows, written)
        if stages.earlier is not None:
            progress.say(f"Resuming {resumed}.")
        elif resumed is not None:
            progress.say(f"{resumed} does not exist yet, so the run starts from the beginning.")
        try:
            _follow(stages.keeping(job.stages(stages.earlier, signals.should_stop)), job, progress)
        except Exception as error:
            if not job.has_begun(stages.latest):
                raise
            failure = error
        if not isinstance(stages.latest, Result | None):
            report = job.report(stages.latest) | {"seconds": time.perf_counter() - start}

    def deliver() -> None:
        if report is not None:
            outputs.deliver(report, problem.chain, as_json=as_json)

    assert stages.latest is not None
    conclude(deliver, stages, stages.latest, signals, failure)


def _follow(stages: Iterator[Stage], job: Job[Any], progress: Progress) -> None:
    """A line for each result, and for each few seconds without one."""
    time_left, rows, said = None, 0, time.perf_counter()
    for stage in stages:
        if isinstance(stage, Result):
            progress.show(stage.passes)
            continue
        time_left = time_left or TimeLeft()
        done, now = job.done(stage), time.perf_counter()
        facts = job.place(stage), f"bond {stage.max_bond}", time_left.after(done)
        line = f"{done:>4.0%}  {', '.join(filter(None, facts))}"
        if job.finished(stage) > rows or now - said > _SECONDS_BETWEEN_LINES:
            progress.say(line)
            rows, said = job.finished(stage), now
        progress.doing(f"{line.strip()}. Ctrl-C stops, and keeps the run")
