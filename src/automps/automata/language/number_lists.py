"""Lists of real numbers as users write them: "0:2:21", "0.5, pi/2", or a list."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from numbers import Real

import numpy as np

from automps.automata.language.parameters import Parameters
from automps.automata.language.parser import parse_number
from automps.base.errors import AutompsError
from automps.base.typeset import doubtful_comma, plain

MAX_NUMBERS = 100_000
DIGITS = 12  # so that 0.1 * 3 and 0.3 are one number
_RUN_OF_NUMBERS = re.compile(r"[-+]?[0-9.]++(?:(?: *+[-+;] *+-?| ++)[0-9.]++)++")  # 1-5, or -1 -0.5
_FORMS = "Write START:STOP:COUNT, as in 0:2:21, or a list, as in 0.5,1,2."


def number_list(given: object, parameters: Parameters = None) -> list[float]:
    """At least one finite number. Each may be a formula in the `parameters`."""
    if isinstance(given, str):
        return _from_text(given, parameters)
    given = given.tolist() if isinstance(given, np.ndarray) else given
    items = list(islice(given, MAX_NUMBERS + 1)) if isinstance(given, Iterable) else [given]
    _require_few(len(items))
    if not items:
        raise AutompsError("there are no values.")
    return [_number(item, parameters) if isinstance(item, str) else _real(item) for item in items]


def distinct(values: list[float]) -> list[float]:
    """Rounded to `DIGITS`, and each once."""
    steps = np.diff(values)
    if len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        # Where even steps pass zero, rounding leaves something like 5e-17.
        values = [0.0 if abs(value) < 1e-10 * abs(steps[0]) else value for value in values]
    return list(dict.fromkeys(float(f"{value:.{DIGITS}g}") + 0.0 for value in values))


def _from_text(text: str, parameters: Parameters) -> list[float]:
    text = plain(text).strip()
    if ":" not in text:
        listed = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        return _from_list(listed, parameters)
    if "," in text:
        raise AutompsError(f"a range has no commas, and takes a decimal point. {_FORMS}")
    if text.count(":") != 2:
        raise AutompsError(f"a range has three parts. {_FORMS}")
    start, stop, count = (_number(part, parameters) for part in text.split(":"))
    if count != round(count) or count < 1 + (start != stop):
        raise AutompsError(
            f"a range ends with the number of values, 2 or more, not with a step. {_FORMS}"
        )
    _require_few(round(count))
    shares = np.linspace(0, 1, round(count))
    values: list[float] = (start * (1 - shares) + stop * shares).tolist()
    if start != stop and len(distinct(values)) < count:
        raise AutompsError(f"these values differ only beyond {DIGITS} digits. Widen the range.")
    return values


def _from_list(text: str, parameters: Parameters) -> list[float]:
    _require_few(text.count(",") + 1)
    items = text.split(",")
    if "." not in text and len(items) > 1:
        is_repeated = len(set(items)) < len(items)
        if is_repeated or doubtful_comma(text) is not None or re.search(r"[0-9],0[0-9]", text):
            raise AutompsError(
                f'"{text:.60}" could have decimal commas. Write decimal points, as in 0.5,1.5, '
                "each value once, and a space after every comma or after none."
            )
    return [_number(item, parameters) for item in items]


def _number(text: str, parameters: Parameters) -> float:
    if not text.strip():
        raise AutompsError(f"a number is missing. {_FORMS}")
    if _RUN_OF_NUMBERS.fullmatch(text.strip()):
        raise AutompsError(f'"{text.strip():.60}" could be several values, or one. {_FORMS}')
    return _real(parse_number(text, parameters))


def _real(value: object) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e300:
            return float(value)
    raise AutompsError(f"each value must be a finite real number, not {value!r:.60}.")


def _require_few(count: int) -> None:
    if count > MAX_NUMBERS:
        raise AutompsError(f"a list has at most {MAX_NUMBERS:,} points. Use a coarser grid.")
