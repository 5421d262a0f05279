"""The grid of a scan: its axes and their points."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import islice, product
from numbers import Real

import numpy as np

from automps.automata.language.parser import parse_number
from automps.base.errors import AutompsError, located, match_name, suggestion
from automps.base.typeset import doubtful_comma, plain

MAX_POINTS = 100_000
CAPS = ("bond", "boundary_bond")
SIZES = (*CAPS, "length")

Axes = dict[str, list[float]]
Point = dict[str, float]

_DIGITS = 12  # so that 0.1 * 3 and 0.3 are one point
_RUN_OF_NUMBERS = re.compile(r"[-+]?[0-9.]++(?:(?: *+[-+;] *+-?| ++)[0-9.]++)++")  # 1-5, or -1 -0.5
_FORMS = "Write START:STOP:COUNT, as in 0:2:21, or a list, as in 0.5,1,2."


def axes_of(
    vary: Mapping[str, object], parameters: Collection[str], charges: Collection[str] = ()
) -> Axes:
    """The distinct values of each name, in their order, with names as the model spells them."""
    if not isinstance(vary, Mapping) or not vary:
        raise AutompsError('say what to vary, as in {"g": "0:2:21", "bond": [16, 32]}.')
    axes: Axes = {}
    for written, given in vary.items():
        with located(f"vary {written}"):
            name = _name(str(written), parameters, charges)
            if name in axes:
                raise AutompsError("this is given twice. Put all its values in one list.")
            values = _distinct(_from_text(given) if isinstance(given, str) else _listed(given))
            axes[name] = _whole(values) if name in SIZES else values
    _require_few(math.prod(map(len, axes.values())))
    return axes


def points_of(axes: Axes) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def cost(point: Point) -> float:
    """The work of a solve, roughly, for comparing the points of one scan."""
    return math.prod(point.get(name, 1) ** (3 if name in CAPS else 1) for name in SIZES)


def shown(point: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.{_DIGITS}g}" for name, value in point.items())


def _name(written: str, parameters: Collection[str], charges: Collection[str]) -> str:
    known = list(dict.fromkeys([*parameters, *SIZES]))
    name = match_name(written, known) or match_name(written.replace("-", "_"), known)
    name = name or match_name(written, charges)
    if name is None:
        raise AutompsError(
            "this is not under [parameters], nor is it bond, boundary_bond, length or a name in "
            f"`conserve`. {suggestion(written, [*known, *charges])}"
        )
    if name in SIZES and name in parameters:
        raise AutompsError("this names both a key and a parameter. Rename the parameter.")
    return name


def _from_text(text: str) -> list[float]:
    text = plain(text).strip()
    if ":" not in text:
        return _from_list(text[1:-1] if text.startswith("[") and text.endswith("]") else text)
    if "," in text:
        raise AutompsError(f"a range has no commas, and takes a decimal point. {_FORMS}")
    if text.count(":") != 2:
        raise AutompsError(f"a range has three parts. {_FORMS}")
    start, stop, count = map(_number, text.split(":"))
    if count != round(count) or count < 1 + (start != stop):
        raise AutompsError(
            f"a range ends with the number of values, 2 or more, not with a step. {_FORMS}"
        )
    _require_few(round(count))
    shares = np.linspace(0, 1, round(count))
    values: list[float] = (start * (1 - shares) + stop * shares).tolist()
    if start != stop and len(_distinct(values)) < count:
        raise AutompsError(f"these values differ only beyond {_DIGITS} digits. Widen the range.")
    return values


def _from_list(text: str) -> list[float]:
    _require_few(text.count(",") + 1)
    items = text.split(",")
    if "." not in text and len(items) > 1:
        is_repeated = len(set(items)) < len(items)
        if is_repeated or doubtful_comma(text) is not None or re.search(r"[0-9],0[0-9]", text):
            raise AutompsError(
                f'"{text:.60}" could have decimal commas. Write decimal points, as in 0.5,1.5, '
                "each value once, and a space after every comma or after none."
            )
    return [_number(item) for item in items]


def _number(text: str) -> float:
    if not text.strip():
        raise AutompsError(f"a number is missing. {_FORMS}")
    if _RUN_OF_NUMBERS.fullmatch(text.strip()):
        raise AutompsError(f'"{text.strip():.60}" could be several values, or one. {_FORMS}')
    return _real(parse_number(text))


def _listed(given: object) -> list[float]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    items = list(islice(given, MAX_POINTS + 1)) if isinstance(given, Iterable) else [given]
    _require_few(len(items))
    if not items:
        raise AutompsError("there are no values.")
    return [_number(item) if isinstance(item, str) else _real(item) for item in items]


def _real(value: object) -> float:
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e300:
            return float(value)
    raise AutompsError(f"each value must be a finite real number, not {value!r:.60}.")


def _distinct(values: list[float]) -> list[float]:
    steps = np.diff(values)
    if len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        # Where even steps pass zero, rounding leaves something like 5e-17.
        values = [0.0 if abs(value) < 1e-10 * abs(steps[0]) else value for value in values]
    return list(dict.fromkeys(float(f"{value:.{_DIGITS}g}") + 0.0 for value in values))


def _whole(values: list[float]) -> list[float]:
    for value in values:
        if value < 1 or value != round(value) or value >= 10**_DIGITS:
            raise AutompsError(
                f"each value must be a whole number, 1 or more, not {value:g}. "
                "List them, as in 16,32,64."
            )
    return [round(value) for value in values]


def _require_few(count: int) -> None:
    if count > MAX_POINTS:
        raise AutompsError(f"a scan has at most {MAX_POINTS:,} points. Use a coarser grid.")
