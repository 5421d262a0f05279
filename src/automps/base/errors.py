"""The error that bad input raises, the warning for doubtful input, and helpers that word them."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_places: ContextVar[tuple[str, ...]] = ContextVar("places", default=())


class AutompsError(ValueError):
    """Input that automps cannot accept. The message names the cause and the place."""


class AutompsWarning(UserWarning):
    """Input that automps accepts, but that is probably not what was meant."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any error or warning raised inside."""
    outer = _places.get()
    _places.set((*outer, place))
    try:
        yield
    except AutompsError as error:
        error.args = (f"{place}: {error}",)
        raise
    finally:
        _places.set(outer)


def warn(message: str) -> None:
    """Give an `AutompsWarning`, at the user's line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("automps."):
        frame, level = frame.f_back, level + 1
    warnings.warn(": ".join([*_places.get(), message]), AutompsWarning, stacklevel=level)


def type_name(value: object) -> str:
    """The class of `value` for a message, with its converter if it is another library's."""
    name, library = type(value).__name__, library_of(value)
    return f"{library}'s {name} (see from_{library})" if is_foreign(value) else name


def is_foreign(value: object) -> bool:
    """Whether `value` comes from a library that automps converts from."""
    return library_of(value) in ("tenpy", "quimb", "openfermion", "qiskit", "pyscf")


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    if not by_folded:
        return "None are defined."
    names = list(by_folded.values())
    return f"Choose from {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."


def match_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` means: two or more letters match in any letter case."""
    candidates = list(known)
    if name in candidates:
        return name
    if sum(character.isalpha() for character in name) < 2:
        return None
    alike = [candidate for candidate in candidates if candidate.casefold() == name.casefold()]
    if len(alike) > 1:
        raise AutompsError(f'"{name}" could be {" or ".join(alike)}. Match the letter case.')
    return alike[0] if alike else None
