"""The grid of a scan: its axes and their points."""

import math
import re
from collections.abc import Collection, Mapping
from itertools import product

from automps.automata.language.number_lists import DIGITS, distinct, number_list
from automps.base.errors import AutompsError, located, match_name, suggestion, warn

MAX_POINTS = 100_000
CAPS = ("bond", "boundary_bond")
SIZES = (*CAPS, "length")

Axes = dict[str, list[float]]
Point = dict[str, float]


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
            values = distinct(number_list(given))
            axes[name] = _whole(values) if name in SIZES else values
    _require_few(math.prod(map(len, axes.values())))
    return axes


def warn_of_fixed_numbers(axes: Axes, conserve: Mapping[str, object]) -> None:
    """A number of particles that stays as the length changes is a filling that does not."""
    for name, value in conserve.items() if len(axes.get("length", ())) > 1 else ():
        counts = name not in axes and name.casefold() not in ("s", "sz", "parity", "charge")
        if counts and value and not re.search(r"\blength\b", str(value), re.IGNORECASE):
            warn(
                f"{name} = {str(value).removesuffix('.0')} at every length, so the filling "
                f'changes. To keep it, write a formula, as in {name} = "length / 2".'
            )


def points_of(axes: Axes) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def cost(point: Point) -> float:
    """The work of a solve, roughly, for comparing the points of one scan."""
    return math.prod(point.get(name, 1) ** (3 if name in CAPS else 1) for name in SIZES)


def shown(point: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.{DIGITS}g}" for name, value in point.items())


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


def _whole(values: list[float]) -> list[float]:
    for value in values:
        if value < 1 or value != round(value) or value >= 10**DIGITS:
            raise AutompsError(
                f"each value must be a whole number, 1 or more, not {value:g}. "
                "List them, as in 16,32,64."
            )
    return [round(value) for value in values]


def _require_few(count: int) -> None:
    if count > MAX_POINTS:
        raise AutompsError(f"a scan has at most {MAX_POINTS:,} points. Use a coarser grid.")
