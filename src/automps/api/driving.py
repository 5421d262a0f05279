"""Running a generator of results to its end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

from automps.algorithms.evolution.result import Evolution
from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.thermal.result import Thermodynamics
from automps.base.errors import AutompsError, type_name
from automps.base.progress import report, showing

_Found = TypeVar("_Found", Spectrum, Thermodynamics)
_Any = TypeVar("_Any", Evolution, Spectrum, Thermodynamics)


def until_done(steps: Iterable[_Found]) -> Iterator[_Found]:
    """If the steps end early, one more result says so."""
    for found in steps:
        yield found
    if found._done < 1:
        yield replace(found, interrupted=True)


def require_functions(**given: object) -> None:
    """Each is a function or None, and `progress` may be True or False too."""
    for name, value in given.items():
        is_flag = name == "progress"
        if not (value is None or callable(value) or (is_flag and isinstance(value, bool))):
            kinds = "True, False or a function" if is_flag else "a function"
            kinds += " of the state" * (name == "measure")
            raise AutompsError(f"{name} must be {kinds}, not {type_name(value)}.")


def share_evolved(found: Evolution, times: Sequence[float]) -> float:
    if len(found.times) == len(times):
        return 1.0
    reached = [moment.time for moment in found.moments] or [0.0]
    return min(sum(reached) / len(reached) / (times[-1] or 1), 0.999)


def last(
    steps: Iterable[_Any],
    progress: bool | Callable[[_Any], object] | None,
    what: str,
    done: Callable[[_Any], float] = attrgetter("_done"),
) -> _Any:
    """With a bar, or a call after each step."""
    with showing(progress is True):
        for found in steps:
            report(what, done(found))
            if callable(progress):
                progress(found)
    return found
