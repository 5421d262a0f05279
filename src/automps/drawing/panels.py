"""The plain kinds of panel: a curve, and a matrix as a map."""

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panel = Callable[["Axes"], None]
_TITLE_WIDTH = 36


def parts(title: str, values: Array) -> list[tuple[str, Array]]:
    """Complex values get a panel for each part."""
    title = textwrap.fill(title, _TITLE_WIDTH)
    if np.iscomplexobj(values):
        return [(f"Re {title}", values.real), (f"Im {title}", values.imag)]
    return [(title, np.asarray(values))]


def colours(values: Array, *, from_zero: bool = True) -> dict[str, Any]:
    """Red for positive values, and blue for negative ones. If none is, white may be the least."""
    from matplotlib.colors import Normalize

    values = np.nan_to_num(values)
    reach = float(abs(values).max(initial=0))
    reach = reach if reach > 1e-12 else 1.0  # rounding must not look like a pattern
    if values.min(initial=0) >= 0 and values.any():
        is_flat = np.ptp(values) < 1e-6 * reach
        return {
            "cmap": "Reds",
            "norm": Normalize(0 if from_zero or is_flat else values.min(), reach),
        }
    return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}


def curve(title: str, values: Array, counted: str, first: int, axes: "Axes") -> None:
    positions = np.flatnonzero(np.isfinite(values))
    axes.plot(positions + first, values[positions], "o-", markersize=2.5, linewidth=1)
    axes.set(title=title, xlabel=counted)
    axes.locator_params(axis="x", integer=True)


def matrix_map(
    title: str, values: Array, labels: tuple[str, str], sites: Sequence[int] | None, axes: "Axes"
) -> None:
    image = axes.imshow(values, interpolation="nearest", **colours(values))
    axes.figure.colorbar(image, ax=axes)
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(integer=True)
    if sites is not None:
        ticks = range(0, len(sites), -(-len(sites) // 8))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, [str(sites[tick]) for tick in ticks])
