"""A panel for each thing that `[measure]` gave for one state."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array
from automps.drawing.dot import INK, MUTED
from automps.drawing.labels import clipped
from automps.drawing.lattice_plots import bond_panel, site_panel, zone_panel
from automps.drawing.panels import Panel, colours, curve, matrix_map, parts
from automps.spaces.lattice import Chain
from automps.spaces.zones import scatterers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ON_CIRCLE, _MAX_LEVELS = 80, 400


PLOTTED = (
    *("profiles", "bond_values", "structure_factor", "correlations", "one_particle_density"),
    *("site_entropy", "mutual_information", "entropy", "central_charge", "region_entropy"),
    *("spectrum", "spectrum_by_charge", "density_matrix", "natural_occupations"),
)
"""The keys of `[measure]` that give a panel."""


def measured_panels(measured: Mapping[str, Any], chain: Chain) -> Iterator[Panel]:
    is_flat = not np.ptp(chain.positions, axis=0).all()

    def on_sites(title: str, values: Array) -> Iterator[Panel]:
        for part in parts(title, values):
            yield partial(curve, *part, "site", 0) if is_flat else partial(site_panel, *part, chain)

    for name, values in measured.get("profiles", {}).items():
        yield from on_sites(f"⟨{clipped(name)}⟩", values)
    for name, found in measured.get("bond_values", {}).items():
        for part in parts(f"⟨{clipped(name)}⟩", found["values"]):
            on_lattice = partial(bond_panel, *part, found["bonds"], chain)
            yield partial(curve, *part, "bond", 0) if is_flat else on_lattice
    for name, found in measured.get("structure_factor", {}).items():
        lattice = scatterers(chain.lattice, found.get("shell"))
        for part in parts(f"S(q) of {clipped(name)}", found["values"]):
            yield partial(zone_panel, *part, found["momenta"], lattice)
    for name, found in measured.get("correlations", {}).items():
        for title, values in parts(f"⟨{name[:100]}⟩", found["values"]):
            labels = ("bond", "bond") if "bonds" in found else ("j", "i")
            yield partial(matrix_map, title, values, labels, found.get("sites"))
            if not is_flat and np.isfinite(values).any():
                yield _from_the_middle(title, values, found, chain)
    if "one_particle_density" in measured:
        for part in parts("One-particle density matrix", measured["one_particle_density"]):
            yield partial(matrix_map, *part, ("j", "i"), None)
    if "natural_occupations" in measured:
        yield partial(curve, "Natural occupations", measured["natural_occupations"], "orbital", 0)
    if "site_entropy" in measured and chain.orbitals:
        yield partial(curve, "Entropy of each orbital", measured["site_entropy"], "orbital", 0)
    elif "site_entropy" in measured:
        yield from on_sites("Entropy of each site", measured["site_entropy"])
    if found := measured.get("mutual_information"):
        yield partial(matrix_map, "Mutual information", found["values"], ("j", "i"), found["sites"])
        if len(found["sites"]) <= _MAX_ON_CIRCLE:
            yield partial(_circle, found["values"], found["sites"], measured.get("site_entropy"))
    yield from _entanglement_panels(measured)


def _entanglement_panels(measured: Mapping[str, Any]) -> Iterator[Panel]:
    fit = measured.get("central_charge")
    words = f"c = {fit['value']:.4f} ± {fit['error']:.2g}" if fit else ""
    if "entropy" in measured:
        title = "Entanglement entropy" + f", {words}" * bool(fit)
        yield partial(curve, title, measured["entropy"], "cut", 1)
    elif fit:
        yield partial(_bars, f"Central charge, {words}", {"c": fit["value"]}, fit["error"])
    if "region_entropy" in measured:
        yield partial(_bars, "Entropy of each region", measured["region_entropy"], None)
    for cut, weights in measured.get("spectrum", {}).items():
        title = f"Entanglement spectrum at cut {cut}: −ln w"
        yield partial(curve, title, -np.log(weights[:_MAX_LEVELS]), "level", 0)
    for cut, found in measured.get("spectrum_by_charge", {}).items():
        for name, charges in (found["charges"] or {"no charge": 0 * found["values"]}).items():
            yield partial(_levels, cut, name, charges, found["values"])
    for name, matrix in measured.get("density_matrix", {}).items():
        for part in parts(f"Density matrix of {clipped(name)}", matrix):
            yield partial(matrix_map, *part, ("ket", "bra"), None)


def _from_the_middle(title: str, matrix: Array, found: Mapping[str, Any], chain: Chain) -> Panel:
    """One row on the lattice: that of the site or bond which is nearest to the middle."""
    members = np.reshape(found["bonds" if "bonds" in found else "sites"], (len(matrix), -1))
    distances = np.linalg.norm(chain.positions[members] - chain.positions.mean(axis=0), axis=2)
    row = int(np.where(np.isfinite(matrix).any(axis=1), distances.max(axis=1), np.inf).argmin())
    title = f"{title}\nwith i = {', '.join(map(str, members[row]))}"
    if "bonds" in found:
        return partial(bond_panel, title, matrix[row], members, chain, marked=row)
    values = np.full(len(chain), np.nan)
    values[members[:, 0]] = matrix[row]
    return partial(site_panel, title, values, chain, marked=int(members[row, 0]))


def _circle(matrix: Array, sites: Sequence[int], entropies: Array | None, axes: "Axes") -> None:
    """Sites round a circle, each as large as its entropy, joined by their mutual information."""
    from matplotlib.collections import LineCollection

    angles = 2 * np.pi * np.arange(len(sites)) / len(sites)
    points, scale = np.column_stack([np.sin(angles), np.cos(angles)]), colours(matrix)
    pairs = np.argwhere(np.triu(matrix) > 1e-3 * scale["norm"].vmax)
    pairs = pairs[np.argsort(matrix[tuple(pairs.T)])]
    values = matrix[tuple(pairs.T)]
    widths = 0.4 + 4 * values / scale["norm"].vmax
    lines = LineCollection(list(points[pairs]), array=values, linewidths=widths, **scale)
    axes.figure.colorbar(axes.add_collection(lines), ax=axes, shrink=0.8)
    sizes = np.ones(len(sites)) if entropies is None else entropies[list(sites)]
    areas = 4 + min(110, 2400 / len(sites)) * sizes / max(sizes.max(), 1e-9)
    axes.scatter(points[:, 0], points[:, 1], s=areas, color=INK, zorder=3)
    for site, (x, y) in list(zip(sites, 1.17 * points, strict=True))[:: 1 + len(sites) // 41]:
        axes.text(x, y, str(site), ha="center", va="center", color=MUTED, fontsize=7)
    axes.set(title="Mutual information", aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.set_axis_off()


def _levels(cut: int, name: str, charges: Array, weights: Array, axes: "Axes") -> None:
    charges, levels = charges[:_MAX_LEVELS], -np.log(weights[:_MAX_LEVELS])
    axes.plot(charges, levels, "_", markersize=14, markeredgewidth=1.2)
    axes.set_xticks((distinct := np.unique(charges))[:: 1 + len(distinct) // 12])
    axes.set(title=f"Entanglement spectrum at cut {cut}", xlabel=clipped(name), ylabel="−ln w")
    axes.margins(x=0.1)


def _bars(title: str, values: Mapping[str, float], error: float | None, axes: "Axes") -> None:
    axes.barh(range(len(values)), list(values.values()), xerr=error, height=0.5, capsize=3)
    axes.set_yticks(range(len(values)), list(map(clipped, values)))
    axes.set(title=title, ylim=(len(values), -1))
