"""The public result of a solve, which can show itself."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from automps.algorithms.sweep import result as core
from automps.api.pictures import FilePath
from automps.base.errors import AutompsError
from automps.drawing.plots import figure_content, report_figure, require_plottable
from automps.files.atomic import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ROWS = 12


class Result(core.Result):
    __doc__ = core.Result.__doc__

    @classmethod
    def _of(cls, found: core.Result) -> Self:
        return cls(**{field.name: getattr(found, field.name) for field in fields(found)})

    def plot(
        self, path: FilePath | None = None, *, measurements: Mapping[str, Any] | None = None
    ) -> Figure:
        """How the run converged, and what was measured, as `--plot` draws them.

        Parameters
        ----------
        path
            A file to write the plot to, ending in .png, .svg or .pdf.
        measurements
            What `Model.measure` gave. By default, the entropy of the lowest state if it is an MPS.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.

        Examples
        --------
        >>> result = am.dmrg(am.local("-Z Z - X").mpo(am.Chain("qubit", 12)))
        >>> [axes.get_title() for axes in result.plot().axes]
        ['Convergence', 'Entanglement entropy']
        """
        if path is not None:
            require_plottable(Path(path))
        state = self.state
        if measurements is None:
            measurements = {"entropy": state.entropy()} if hasattr(state, "entropy") else {}
        if not isinstance(measurements, Mapping):
            raise AutompsError("`measurements` takes the table that Model.measure returns.")
        report = {
            "passes": list(map(asdict, self.passes)),
            "extrapolation": self.extrapolation and asdict(self.extrapolation),
            "scaling": (scaling := getattr(self, "scaling", None)) and asdict(scaling),
            "measurements": [measurements],
        }
        figure = report_figure(report, state.chain if hasattr(state, "chain") else state.grid)
        if path is not None:
            write_bytes(path, figure_content(figure, Path(path)))
        return figure

    def _repr_html_(self) -> str:
        levels = list(zip(self.energies, self.energy_errors, strict=True))
        rows = [
            ("energy" + f" {level}" * (len(levels) > 1), _with_error(*pair))
            for level, pair in enumerate(levels[:_MAX_ROWS])
        ]
        rows += [("…", f"{len(levels)} states in all")] * (len(levels) > _MAX_ROWS)
        if fit := self.extrapolation:
            rows.append(("extrapolated", _with_error(fit.energy, fit.error)))
        if self.contraction_error:
            rows.append(("contraction error", f"{self.contraction_error:.2g}"))
        rows.append(("largest bond", str(self.max_bond)))
        rows.append(("passes", str(sum(not done.search for done in self.passes))))
        rows += [("seconds", f"{done.seconds:.3g}") for done in self.passes[-1:]]
        rows.append(("verdict", self.verdict))
        left = 'style="text-align: left; max-width: 40em"'
        cells = (f"<tr><th {left}>{k}</th><td {left}>{html.escape(v)}</td></tr>" for k, v in rows)
        return f"<table>{''.join(cells)}</table>"


def _with_error(value: float, error: float) -> str:
    return f"{value:.13g}" + (f" ± {error:.2g}" if 0 < error < math.inf else "")
