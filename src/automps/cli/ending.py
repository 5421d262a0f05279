"""How a command with checkpoints ends: its results are handed over, and its work is never lost."""

from collections.abc import Callable

import click

from automps.cli.outputs import notice
from automps.cli.signals import Signals
from automps.model.run_file import Kept, RunFile


def conclude(
    deliver: Callable[[], object],
    checkpoints: RunFile[Kept],
    last: Kept,
    signals: Signals,
    failure: Exception | None,
) -> None:
    """A run that was stopped, or that failed, is kept in a new file if it has none."""
    try:
        deliver()
    except BrokenPipeError:
        pass  # the reader has what it wanted
    except Exception as error:
        failure = failure or error
    finally:
        kept = checkpoints.path
        if kept is None and (signals.received or failure):
            kept = checkpoints.rescue(last)
    if signals.received or failure:
        notice(f"The state is kept in {kept}. Continue with --resume {kept}")
        raise failure or click.exceptions.Exit(128 + (signals.received or 0))
    if kept:
        notice(f"The run is kept in {kept}")
