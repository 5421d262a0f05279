"""The panels of an infinite chain: its scaling with the bond, and what was measured in it."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array
from automps.drawing.dot import MUTED
from automps.drawing.labels import clipped
from automps.drawing.measured import _bars, measured_panels
from automps.drawing.panels import Panel, parts
from automps.spaces.infinite import InfiniteChain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SITES_SHOWN, _ROWS_SHOWN = 12, 4
_NOTHING = 1e-13


def infinite_panels(report: Mapping[str, Any], line: InfiniteChain) -> Iterator[Panel]:
    if scaling := report.get("scaling"):
        yield partial(_energy, scaling)
        if scaling["central_charge"] is not None:
            yield partial(_entropy, scaling)
    measured = dict((report.get("measurements") or [{}])[0])
    for name, values in measured.pop("profiles", {}).items():
        length = _shown_length(line, len(values))
        yield from measured_panels(
            {"profiles": {name: np.resize(values.round(12), length)}}, line.stretch(length)
        )
    for name, found in measured.pop("bond_values", {}).items():
        cell = (found["bonds"][:, 0].max() // line.row + 1) * line.row
        length = _shown_length(line, cell)
        bonds = (found["bonds"] + np.arange(0, length, cell)[:, None, None]).reshape(-1, 2)
        inside = ((bonds >= 0) & (bonds < length)).all(axis=1)
        repeated = {
            "bonds": bonds[inside],
            "values": np.resize(found["values"], len(bonds))[inside],
        }
        yield from measured_panels({"bond_values": {name: repeated}}, line.stretch(length))
    for name, found in measured.pop("correlations", {}).items():
        for part in parts(f"⟨{clipped(name)}⟩", found["values"]):
            yield partial(_decay, *part, found["distances"])
    if found := measured.pop("dispersion", None):
        yield partial(_dispersion, found["momenta"], found["energies"])
    if found := measured.pop("correlation_lengths", None):
        title = f"Correlation lengths, in {'rows' if line.is_grid else 'sites'}"
        yield partial(_bars, title, found, None)
    if "entropy" in measured:
        entropy = measured["entropy"]
        measured["entropy"] = np.resize(entropy, _shown_length(line, len(entropy)))
    measured.pop("central_charge", None)
    yield from measured_panels(measured, line.stretch(_shown_length(line, line.period)))


def _shown_length(line: InfiniteChain, cell: int) -> int:
    """A few whole cells, so that the order shows."""
    return cell * max(2, math.ceil(max(_SITES_SHOWN, _ROWS_SHOWN * line.row) / cell))


def _energy(scaling: Mapping[str, Any], axes: "Axes") -> None:
    above = np.subtract(scaling["energies"], scaling["energy"])
    axes.plot(scaling["bonds"], np.log10(np.where(above > 0, above, np.nan)), "o-", markersize=4)
    axes.set(xscale="log")
    axes.set_xticks(scaling["bonds"], list(map(str, scaling["bonds"])))
    title = f"Extrapolated: {scaling['energy']:.12g} ± {scaling['energy_error']:.2g}"
    axes.set(title=title, xlabel="bond", ylabel="log₁₀ of the energy above that")
    _plain_labels(axes)


def _entropy(scaling: Mapping[str, Any], axes: "Axes") -> None:
    x, y = np.log(scaling["correlation_lengths"]), np.array(scaling["entropies"])
    axes.plot(x, y[-1] + scaling["central_charge"] / 6 * (x - x[-1]), color=MUTED, linewidth=1)
    axes.plot(x, y, "o", markersize=4)
    title = (
        f"Central charge {scaling['central_charge']:.4f} ± {scaling['central_charge_error']:.2g}"
    )
    axes.set(title=title, xlabel="ln correlation length", ylabel="entropy")


def _decay(title: str, values: Array, distances: Array, axes: "Axes") -> None:
    """Values that span decades are shown by their size, with the negative ones hollow."""
    order = np.argsort(distances)
    rows, distances = values[np.isfinite(values).any(axis=1)][:, order], distances[order]
    sizes = abs(rows[abs(rows) > _NOTHING])
    is_steep = len(sizes) > 1 and sizes.min() < 1e-3 * sizes.max()
    for row in rows:
        shown = np.where(abs(row) > _NOTHING, abs(row), np.nan) if is_steep else row
        (drawn,) = axes.plot(distances, shown, "o-", markersize=3, linewidth=1)
        if is_steep:
            hollow: dict[str, Any] = {
                "markerfacecolor": "white",
                "markeredgecolor": drawn.get_color(),
            }
            axes.plot(distances[row < 0], shown[row < 0], "o", markersize=3, **hollow)
    axes.set(title=title, xlabel="distance")
    if is_steep:
        axes.set(yscale="log", ylabel="size (hollow if negative)")
    if distances[0] >= 0 and distances[-1] > 50 * len(distances):
        axes.set_xscale("symlog", linthresh=1)
    else:
        axes.locator_params(axis="x", integer=True)
    _plain_labels(axes)


def _dispersion(momenta: Array, energies: Array, axes: "Axes") -> None:
    order = np.argsort(momenta)
    axes.plot(momenta[order] / np.pi, energies[order], "o-", markersize=3, linewidth=1)
    axes.set(title="Lowest excitation", xlabel="momentum / π", ylabel="energy")
    axes.set_ylim(bottom=min(0, energies.min()))


def _plain_labels(axes: "Axes") -> None:
    """A logarithmic axis would write its powers as mathematics, which is switched off."""
    for axis in axes.xaxis, axes.yaxis:
        if axis.get_scale() != "linear":
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
