"""Columns that are worked out from several points of a scan, such as a charge gap.

A formula names columns. `energy` is that of the point itself, and `energy(N+1)` and
`energy(N=length)` are those of the point at which only N differs.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from automps.automata.arithmetic import FUNCTIONS
from automps.automata.formula import Formula
from automps.automata.language.number_lists import distinct
from automps.automata.language.parser import parse_formula
from automps.base.errors import AutompsError, located, match_name
from automps.base.typeset import plain
from automps.drawing.scan_plots import CURVE
from automps.scans.columns import DERIVED, Row, axis_column, error_columns
from automps.scans.points import Axes, Point, points_of

# A number, so that the e of 1e-3 is no column; or a column, bare or quoted, and maybe a point.
_MENTION = re.compile(
    r"(?P<number>[0-9.]+(?:[eE][-+]?[0-9]+)?j?)"
    r"|(?P<bare>[^\W\d]\w*(?:\.\w+|\[[0-9]+\])*)|'(?P<quoted>[^']*)'"
)
_POINT = re.compile(r"\s*\(((?:[^()]|\([^()]*\))*)\)")
_NUDGE = 1e-6


class _Reference(NamedTuple):
    """A column, at the point where some axes have the values of formulas."""

    column: str
    moves: dict[str, Formula]

    def point(self, here: Point) -> tuple[float, ...]:
        moved = {axis: formula.values(here).item() for axis, formula in self.moves.items()}
        return tuple(distinct([(here | moved)[axis].real])[0] for axis in here)

    def needs(self, axis: str) -> bool:
        return axis not in self.moves or any(axis in f.variables for f in self.moves.values())


class DerivedColumn:
    """One formula, checked against the axes of a scan."""

    def __init__(self, name: str, text: str, axes: Axes, parameters: Mapping[str, Any]) -> None:
        if not isinstance(name, str) or not name.isidentifier() or not isinstance(text, str):
            raise AutompsError('give a name and a formula, as in gap = "energy(N+1) - energy".')
        self.name, self.column, self._axes = name, DERIVED + name, axes
        self._parameters = _without(parameters, axes)
        self.references: dict[str, _Reference] = {}
        self._formula = self._parsed(self._with_names(plain(text)), self.references)
        grid = {tuple(point.values()) for point in points_of(axes)}
        self.points = [
            point
            for point in points_of(axes)
            if all(reference.point(point) in grid for reference in self.references.values())
        ]
        if not self.points:
            raise AutompsError("at every point this needs another that is not in the scan.")

    def _parsed(self, text: str, more: Collection[str] = ()) -> Formula:
        return parse_formula(text, [*self._axes, *more], self._parameters)

    def _with_names(self, text: str) -> str:
        """The formula with a plain name in place of each column."""
        parts, end = [], 0
        while found := _MENTION.search(text, end):
            known = [*self._axes, *self._parameters, *FUNCTIONS, "pi", "π"]
            if found["number"] or match_name(found[0], known):
                parts.append(text[end : (end := found.end())])
                continue
            point = _POINT.match(text, found.end())
            name = re.sub(r"\W", "_", f"_{found[0]}_{len(self.references)}")
            moves = dict(map(self._move, point[1].split(","))) if point else {}
            self.references[name] = _Reference(found["bare"] or found["quoted"], moves)
            parts += [text[end : found.start()], f" {name} "]
            end = (point or found).end()
        return "".join(parts) + text[end:]

    def _move(self, text: str) -> tuple[str, Formula]:
        written, equals, value = text.partition("=")
        formula = self._parsed(value if equals else written)
        named = [match_name(written.strip(), self._axes)] if equals else [*formula.variables]
        if len(named) != 1 or named[0] is None:
            axis = list(self._axes)[-1]
            raise AutompsError(
                f'"{text.strip()}" must move one of the varied names, as in {axis}+1 or {axis}=0.'
            )
        return named[0], formula

    def needs(self, axis: str) -> bool:
        """Whether its value can change along an axis."""
        return axis in self._formula.variables or any(
            r.needs(axis) for r in self.references.values()
        )

    def sources(self, point: Point, rows: Mapping[tuple[float, ...], Row]) -> list[Row]:
        """The row of each reference, which is empty if there is none."""
        return [rows.get(reference.point(point), {}) for reference in self.references.values()]

    def cells(self, key: tuple[float, ...], rows: Mapping[tuple[float, ...], Row]) -> Row:
        """The value and, if those of its columns are known, its error to first order."""
        point, values, errors = dict(zip(self._axes, key, strict=True)), {}, {}
        for (name, reference), row in zip(
            self.references.items(), self.sources(point, rows), strict=True
        ):
            column = match_name(reference.column, row)
            if column is None or row.get("error") or not isinstance(row[column], int | float):
                return {}
            values[name] = float(row[column])
            bars = [row.get(bar, math.nan) for bar in error_columns(column, self._axes)]
            errors[name] = sum(bars) if bars else math.nan
        at = point | values
        value, error = self._formula.values(at).item(), 0.0
        for name, bar in errors.items():
            nudged = self._formula.values(at | {name: at[name] + _NUDGE}).item()
            error += abs(nudged - value) / _NUDGE * bar
        cells = {self.column: value, f"{self.column}_error": error}
        return {k: v for k, v in cells.items() if isinstance(v, float) and math.isfinite(v)}


def _without(parameters: Mapping[str, Any], axes: Collection[str]) -> dict[str, Any]:
    """The plain numbers that are not varied. A formula could differ from point to point."""
    return {k: v for k, v in parameters.items() if k not in axes and isinstance(v, int | float)}


def derived_columns(
    derive: object, axes: Axes, parameters: Mapping[str, Any]
) -> list[DerivedColumn]:
    if not isinstance(derive, Mapping | None):
        raise AutompsError('derive is a table by name, as in {"gap": "energy(N+1) - energy"}.')
    columns = []
    for name, text in (derive or {}).items():
        with located(f"derive {name}"):
            columns.append(DerivedColumn(name, text, axes, parameters))
    return columns


def named_among(column: str, derived: Sequence[DerivedColumn]) -> list[DerivedColumn]:
    """Those that `column` asks for, which are all of them in place of the energy."""
    if column == "energy":
        return list(derived)
    return [one for one in derived if match_name(column, [one.name, one.column])]


def for_plot(
    columns: Sequence[DerivedColumn], axes: Axes, rows: Sequence[Row]
) -> tuple[list[Row], Axes, str, str]:
    """A row for each column at each point that has it; their axes; the value's and error's keys.

    An axis along which no value changes is left out. A mark is that of the worst point used.
    """
    by_point = {tuple(row[axis_column(axis)] for axis in axes): row for row in rows}
    own = [{tuple(point.values()) for point in column.points} for column in columns]
    keys = set.intersection(*own) or set.union(*own)
    shown = {
        axis: [value for value in values if value in reached]
        for (axis, values), reached in zip(
            axes.items(), map(set, zip(*keys, strict=True)), strict=True
        )
    }
    needed = [axis for axis in axes if any(column.needs(axis) for column in columns)] or [*axes]
    label, plotted = ", ".join(column.name for column in columns) + " ", []
    for point in points_of({axis: shown[axis][: None if axis in needed else 1] for axis in axes}):
        row = by_point[tuple(point.values())]
        for column in columns:
            used = [source for source in column.sources(point, by_point) if source] or [row]
            plotted.append(
                {axis_column(axis): point[axis] for axis in needed}
                | {
                    label: row.get(column.column),
                    f"{label}error": row.get(f"{column.column}_error"),
                }
                | {"error": any(source["error"] for source in used)}
                | {"converged": all(source["converged"] for source in used)}
                | {"bond_limited": any(source["bond_limited"] for source in used)}
                | ({CURVE: column.name} if columns[1:] else {})
            )
    return plotted, {axis_column(axis): shown[axis] for axis in needed}, label, f"{label}error"
