"""Running a generator of results to its end."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.thermal.result import Thermodynamics
from automps.base.progress import report, showing

_Found = TypeVar("_Found", Spectrum, Thermodynamics)


def until_done(steps: Iterable[_Found]) -> Iterator[_Found]:
    """If the steps end early, one more result says so."""
    for found in steps:
        yield found
    if found._done < 1:
        yield replace(found, interrupted=True)


def last(steps: Iterable[_Found], progress: bool | Callable[[_Found], object], what: str) -> _Found:
    with showing(progress is True):
        for found in steps:
            report(what, found._done)
            if callable(progress):
                progress(found)
    return found
