"""Plots of `evolve`, `thermal` and `spectral`: light cones, C(T), and maps of S(q, ω)."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array
from automps.drawing.labels import clipped
from automps.drawing.measured import measured_panels
from automps.drawing.panels import Panel
from automps.drawing.plots import MAX_PANELS, plot_panels
from automps.spaces.lattice import Chain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Report = Mapping[str, Any]
_Axis = tuple[str, Array]
_FEW_CURVES = 6
_FAINT = 1e-4  # a larger signal fills its scale, however large the error


def plot_dynamics(report: _Report, chain: Chain, path: PurePath) -> bytes:
    draw = _spectrum if "spectral" in report else _cooling if "thermal" in report else _evolution
    panels = [*draw(report), *_at_the_end(report, chain)]
    return plot_panels(panels[:MAX_PANELS], path, lambda _: None)


def _at_the_end(report: _Report, chain: Chain) -> Iterator[Panel]:
    """What has no axis to spare, such as values on a lattice, at the last time or the coldest."""
    if not report.get("measurements"):
        return
    name, values = ("time", report["times"]) if "times" in report else ("β", report["betas"])
    last, is_flat = int(abs(values).argmax()), not np.ptp(chain.positions, axis=0).all()
    shown = ("expect", "entropy", "site_entropy", *("profiles", "correlations") * is_flat)
    rest = {key: found for key, found in report["measurements"][last].items() if key not in shown}

    def dated(panel: Panel, axes: "Axes") -> None:
        panel(axes)
        axes.set_title(f"{axes.get_title()}, at {name} {values[last]:g}")

    yield from (partial(dated, panel) for panel in measured_panels(rest, chain))


def _evolution(report: _Report) -> Iterator[Panel]:
    times = "time", report["times"]
    yield from _above_noise(_measured(report["measurements"], times, slice(None)), report)
    for name, values in report["correlators"].items():
        yield from _by_kind(f"Correlator {clipped(name)}", np.asarray(values), times, "site", 0)
    size = abs(report["energies"]).max(initial=0)
    yield from _above_noise(_by_kind("Energy", report["energies"], times), report, size)
    yield partial(_curves, "|⟨start|state⟩|", times, {"": abs(report["overlaps"])})
    yield partial(_errors, times, report["errors"])


def _cooling(report: _Report) -> Iterator[Panel]:
    warm = np.flatnonzero(report["betas"] > 0)
    order = warm[np.argsort(-report["betas"][warm])]
    axis = "temperature", report["temperatures"][order]
    for title, values, errors in (
        ("Heat capacity", "heat_capacities", "heat_capacity_errors"),
        ("Energy", "energies", "energy_errors"),
        ("Entropy", "entropies", None),
        (f"Susceptibility of {report['charge']}", "susceptibilities", "susceptibility_errors"),
    ):
        if report[values] is not None:
            bars = {"": report[errors][order]} if errors else None
            yield partial(_curves, clipped(title), axis, {"": report[values][order]}, bands=bars)
    yield from _above_noise(_measured(report["measurements"], axis, order), report)


def _above_noise(panels: Iterator[Panel], report: _Report, size: float = 1) -> Iterator[Panel]:
    """A quantity that is constant or zero should look so, and not show its magnified error."""
    least = size * min(20 * report["errors"].max(initial=0), _FAINT)

    def widened(low: float, high: float) -> tuple[float, float]:
        more = max(least - (high - low) / 2, 0)
        return low - more, high + more

    def draw(panel: Panel, axes: "Axes") -> None:
        panel(axes)
        if axes.lines:
            axes.set_ylim(*widened(*axes.get_ylim()))
            axes.ticklabel_format(axis="y", useOffset=False)
        else:
            axes.collections[0].set_clim(*widened(*axes.collections[0].get_clim()))

    return (partial(draw, panel) for panel in panels)


def _spectrum(report: _Report) -> Iterator[Panel]:
    momenta, order = report["momenta"], np.argsort(report["frequencies"])
    frequencies = "ω", report["frequencies"][order]
    title = f"{'A' if report['spectral'].get('holes') else 'S'}(q, ω) of "
    title += clipped(report["spectral"]["operator"])
    values, errors = report["values"][:, order], report["errors"][:, order]
    names = [", ".join(f"{part:.3g}" for part in np.atleast_1d(q)) for q in momenta / np.pi]
    is_line = momenta.ndim == 1 and bool((np.diff(momenta) > 0).all())
    across = "q / π", momenta / np.pi if is_line else np.arange(len(momenta))
    panels: list[Panel] = [partial(_map, title, across, frequencies, values.T, peaked=True)]
    if len(order) == 1:
        panels = [partial(_curves, title, across, {"": values[:, 0]})]
    sums = {"⟨O†O⟩": report["weights"], "∫ dω": report["integrals"]}
    panels.append(partial(_sum_rule, across, sums))
    if len(momenta) <= _FEW_CURVES and len(order) > 1:
        labels = [f"q / π = {name}" for name in names]
        curves, bands = (dict(zip(labels, rows, strict=True)) for rows in (values, errors))
        yield partial(_curves, title, frequencies, curves, bands=bands)
        del panels[0]
    yield from panels if is_line else (partial(_with_ticks, panel, names) for panel in panels)


def _measured(measurements: Sequence[_Report], axis: _Axis, order: Any) -> Iterator[Panel]:
    rows = [measurements[k] for k in np.arange(len(measurements))[order]] if measurements else []
    first = rows[0] if rows else {}
    for key in "profiles", "expect":
        for name in first.get(key, ()):
            values = np.array([row[key][name] for row in rows])
            yield from _by_kind(f"⟨{clipped(name)}⟩", values, axis, "site", 0)
    for name, found in first.get("correlations", {}).items():
        middle = len(found["values"]) // 2
        values = np.array([row["correlations"][name]["values"][middle] for row in rows])
        values[:, middle] = np.nan  # it would outshine the rest
        title = f"⟨{clipped(name)}⟩, from the middle"
        yield from _by_kind(title, values, axis, "index in the matrix", 0)
    for key, title, counted, start in (
        ("entropy", "Entanglement entropy", "cut", 1),
        ("site_entropy", "Entropy of a site", "site", 0),
    ):
        if key in first:
            yield from _by_kind(title, np.array([row[key] for row in rows]), axis, counted, start)


def _by_kind(
    title: str, values: Array, axis: _Axis, counted: str = "", first: int = 0
) -> Iterator[Panel]:
    """A number for each row is a curve, and a list for each is a map, or a curve if it is alone."""
    real, imaginary = (
        abs(np.nan_to_num(part)).max(initial=0) for part in (values.real, values.imag)
    )
    parts = (
        {"Re ": values.real, "Im ": values.imag} if imaginary > 1e-9 * real else {"": values.real}
    )
    if values.ndim == 1:
        yield partial(_curves, title, axis, parts)
    elif values.size:
        across = counted, first + np.arange(values.shape[1])
        for part, numbers in parts.items():
            if len(numbers) == 1:
                yield partial(_curves, part + title, across, {"": numbers[0]})
            else:
                yield partial(_map, part + title, across, axis, numbers)


def _curves(
    title: str,
    axis: _Axis,
    curves: Mapping[str, Array],
    axes: "Axes",
    bands: Mapping[str, Array] | None = None,
) -> None:
    for label, values in curves.items():
        style = "o-" if len(values) <= 40 else "-"
        (line,) = axes.plot(axis[1], values, style, markersize=2.5, linewidth=1, label=label)
        if bands:
            ends = values - bands[label], values + bands[label]
            axes.fill_between(axis[1], *ends, color=line.get_color(), alpha=0.25, linewidth=0)
    if any(curves):
        axes.legend(frameon=False)
    axes.set(title=title, xlabel=axis[0])
    _fit_scale(axes, "x", axis)


def _sum_rule(axis: _Axis, sums: Mapping[str, Array], axes: "Axes") -> None:
    _curves("Sum rule", axis, sums, axes)
    axes.axhline(0, color="gray", linewidth=0.5)


def _errors(axis: _Axis, errors: Array, axes: "Axes") -> None:
    logs = np.log10(np.where(errors > 0, errors, np.nan))
    _curves("Estimated error", axis, {"": logs}, axes)
    axes.set(ylabel="log₁₀")


def _map(
    title: str, across: _Axis, up: _Axis, values: Array, axes: "Axes", *, peaked: bool = False
) -> None:
    from matplotlib.colors import PowerNorm

    known = np.nan_to_num(values)
    reach = abs(known).max() or 1
    colors: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    if peaked:  # a square root shows a continuum beside a sharp line
        colors = {"cmap": "inferno", "norm": PowerNorm(0.5, 0, reach, clip=True)}
    elif known.min() >= -1e-3 * reach:
        colors = {"cmap": "viridis"}
    mesh = axes.pcolormesh(_edges(across[1]), _edges(up[1]), values, rasterized=True, **colors)
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(title=title, xlabel=across[0], ylabel=up[0])
    _fit_scale(axes, "y", up)
    if across[1].dtype.kind == "i":
        axes.locator_params(axis="x", integer=True)


def _edges(centers: Array) -> Array:
    """Halfway between the values, and no further out than the first and the last unless counted."""
    if centers.dtype.kind == "i" or len(centers) == 1:
        return np.append(centers - 0.5, centers[-1] + 0.5)
    return np.concatenate([centers[:1], (centers[1:] + centers[:-1]) / 2, centers[-1:]])


def _fit_scale(axes: "Axes", which: str, axis: _Axis) -> None:
    label, values = axis
    if label == "temperature" and len(values) and values[-1] > 20 * values[0]:
        axes.set(**{f"{which}scale": "log"})
        ticks = getattr(axes, f"{which}axis")
        ticks.set_major_formatter("{x:g}")  # formulas are not typeset
        ticks.set_minor_formatter("")


def _with_ticks(panel: Panel, names: Sequence[str], axes: "Axes") -> None:
    panel(axes)
    ticks = np.unique(np.linspace(0, len(names) - 1, 5).round().astype(int))
    axes.set_xticks(ticks, [names[tick] for tick in ticks])
