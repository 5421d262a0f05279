"""A race against TeNPy in which automps ends by itself, and has to be within an error."""

import json
import statistics
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from common import Targets, output_of


class Case(NamedTuple):
    """`peer` is a script and its arguments. It prints its `seconds` and its `answer` as JSON."""

    command: str
    model: Path
    peer: tuple[object, ...]
    answer: Callable[[dict], object]  # in automps's report
    error: Callable[[object], float]
    allowed: float


def report_of(command: str, model: Path, *flags: object) -> dict:
    words = sys.executable, "-m", "automps", command, model, "--json", "--quiet", *flags
    return json.loads(output_of(*words))


def race(cases: Iterable[Case], targets: Targets, least: float, mean: float) -> None:
    ratios = []
    for case in cases:
        ours = report_of(case.command, case.model)
        theirs = json.loads(output_of(sys.executable, *case.peer))
        print(
            f"{case.model.stem}: automps {ours['seconds']:.2f} s; TeNPy {theirs['seconds']:.2f} s, "
            f"error {case.error(theirs['answer']):.1e}"
        )
        ratios.append(theirs["seconds"] / ours["seconds"])
        targets.at_most(f"{case.model.stem}, error", case.error(case.answer(ours)), case.allowed)
        targets.at_least(f"{case.model.stem}, ratio", ratios[-1], least)
    targets.at_least("geometric mean of the ratios", statistics.geometric_mean(ratios), mean)
