"""How far a long job has come: loops report it, and whoever called them may listen."""

import html
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, float], object]
"""Hears what is being done, and the share of it that is finished."""

_T = TypeVar("_T")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_SECONDS_BETWEEN_UPDATES = 0.2


def report(what: str, share: float) -> None:
    if listener := _listener.get():
        listener(what, share)


def counted(what: str, items: Sequence[_T], power: float = 1) -> Iterator[_T]:
    """The items, with a report after each. The work grows as this `power` of their number."""
    for done, item in enumerate(items, start=1):
        yield item
        report(what, (done / len(items)) ** power)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def showing(progress: bool) -> Iterator[None]:
    """With `progress`, a bar that follows the reports: in a notebook, or on standard error."""
    if not progress:
        yield
        return
    with _notebook_bar() if _in_notebook() else _terminal_bar() as bar, listening(bar):
        yield


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def _notebook_bar() -> Iterator[Listener]:
    """Plain HTML, so that it needs no widgets."""
    display, began = sys.modules["IPython.display"].display, time.perf_counter()
    handle = display({"text/plain": ""}, raw=True, display_id=True)
    latest, shown_at = ("", 0.0), -_SECONDS_BETWEEN_UPDATES

    def show(what: str, share: float, *, now: bool = False) -> None:
        nonlocal latest, shown_at
        latest, seconds = (what, share), time.perf_counter() - began
        if now or seconds - shown_at >= _SECONDS_BETWEEN_UPDATES:
            shown_at, text = seconds, f"{what} ({seconds:.1f} s)"
            bar = f'<progress value="{share:.3f}" max="1"></progress> {html.escape(text)}'
            handle.update({"text/html": bar, "text/plain": f"{share:.0%} {text}"}, raw=True)

    try:
        yield show
    finally:
        show(*latest, now=True)


@contextmanager
def _terminal_bar() -> Iterator[Listener]:
    from rich import console, progress

    with progress.Progress(
        progress.BarColumn(bar_width=16),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console.Console(stderr=True, highlight=False),
        refresh_per_second=1 / _SECONDS_BETWEEN_UPDATES,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda what, share: bar.update(task, description=what, completed=share)
