"""The methods of `Model` that run `[evolve]`, `[thermal]` and `[spectral]`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

from automps.algorithms.evolution.result import Evolution
from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.thermal.result import Thermodynamics
from automps.api.collective import together

if TYPE_CHECKING:
    from automps.model.model import Model

Path = str | PathLike[str]


class DynamicsMethods:
    def evolve(
        self,
        *,
        out: Path | None = None,
        resume: Path | None = None,
        overwrite: bool = False,
        interrupt: Callable[[], bool] | None = None,
        progress: bool = False,
        comm: Any = None,
        **options: Any,
    ) -> Evolution:
        """Evolve `[state]`, with what `[measure]` asks for at each time.

        Parameters
        ----------
        out
            A file that gets checkpoints.
        resume
            A checkpoint to continue from. Without `out`, the run goes on writing to it.
        overwrite
            Replace `out` if it exists.
        interrupt
            Polled at each step. Once it is true, the run ends with what it has.
        progress
            Show a bar.
        comm
            An mpi4py communicator, whose ranks share the run. Each makes this call.
        **options
            These take the place of keys of `[evolve]`.

        Examples
        --------
        >>> tables = {"sites": "qubit", "length": 2, "hamiltonian": {"local": "X"}}
        >>> tables |= {"state": {"pattern": "|0>*"}, "measure": {"profiles": "Z"}}
        >>> am.Model(tables).evolve(times="pi/2").measurements[0]["profiles"]["Z"].round(4)
        array([-1., -1.])
        """
        return cast(Evolution, _finished("evolve", **locals()))

    def thermal(
        self,
        *,
        out: Path | None = None,
        resume: Path | None = None,
        overwrite: bool = False,
        interrupt: Callable[[], bool] | None = None,
        progress: bool = False,
        comm: Any = None,
        **options: Any,
    ) -> Thermodynamics:
        """Cool from infinite temperature, with what `[measure]` asks for at each β.

        Parameters
        ----------
        out, resume, overwrite, interrupt, progress, comm
            As for `evolve`.
        **options
            These take the place of keys of `[thermal]`.

        Examples
        --------
        >>> model = am.Model({"sites": "qubit", "length": 2, "hamiltonian": {"local": "Z"}})
        >>> model.thermal(betas=[1, 10]).energies.round(4)
        array([-1.5232, -2.    ])
        """
        return cast(Thermodynamics, _finished("thermal", **locals()))

    def spectral(
        self,
        *,
        out: Path | None = None,
        resume: Path | None = None,
        overwrite: bool = False,
        interrupt: Callable[[], bool] | None = None,
        progress: bool = False,
        comm: Any = None,
        **options: Any,
    ) -> Spectrum:
        """The ground state's spectral function. `[solve]` says how to find that state.

        Parameters
        ----------
        out, resume, overwrite, interrupt, progress, comm
            As for `evolve`.
        **options
            These take the place of keys of `[spectral]`.

        Examples
        --------
        >>> model = am.Model({"sites": "qubit", "length": 2, "hamiltonian": {"local": "-Z"}})
        >>> model.spectral(operator="X", momenta=0, frequencies=2, width=0.4).values.round(2)
        array([[1.]])
        """
        return cast(Spectrum, _finished("spectral", **locals()))


def _finished(
    table: str,
    /,
    self: Model,
    interrupt: Callable[[], bool] | None,
    progress: bool,
    options: dict[str, Any],
    comm: Any,
    **paths: Any,
) -> object:
    if comm is not None:
        asked = {"self": self, "interrupt": interrupt, "progress": progress, "options": options}
        return together(partial(_finished, table), asked | paths | {"comm": comm})
    from automps.model.dynamics.running import finished  # `solve` is spared these imports

    return finished(table, self, options, interrupt, progress, paths)
