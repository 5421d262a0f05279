"""The checkpoints of a solve."""

from os import PathLike

import numpy as np

from automps.algorithms.sweep.result import Result
from automps.api.dmrg import DEFAULT_BOND
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.storage import load_run, save_run
from automps.base.errors import AutompsError
from automps.files.storage.runs import Origin
from automps.model.parts import chain_of, molecule_of
from automps.model.run_file import RunFile
from automps.spaces.multiplets import multiplet_chain
from automps.spaces.sectors import sector_charge, sector_mismatch, shown_sector


class Checkpoints(RunFile[Result]):
    """Each holds the result of a pass."""

    table = "solve"
    _CARRIED_OVER = (
        "bond",
        "states",
        "ansatz",
        "boundary_bond",
        "tolerance",
        "seed",
        "search",
        "cell",
    )

    def _load(self, path: str | PathLike[str]) -> tuple[Result, Origin | None]:
        return load_run(path)

    def _save(self, path: str | PathLike[str], result: Result, origin: Origin) -> None:
        save_run(path, result, origin)

    def _digests(self) -> dict[str, str]:
        return self._file.problem()

    def _way_on(self) -> str:
        """The state of another model's run can be a start, unless it is in another sector."""
        if self.earlier is not None and isinstance(state := self.earlier.state, MPS):
            molecule = molecule_of(self._file)
            chain = chain_of(self._file, molecule.chain if molecule else None)
            if chain == state.chain:
                if isinstance(state, Multiplet) and chain.has_total_spin:
                    chain, core = multiplet_chain(chain), state._reduced
                else:
                    core = state._core
                held = np.array(core.charge, np.int64)
                wanted = sector_charge(chain, shown_sector(chain, held) | chain.sector)
                if (held != wanted).any():
                    return (
                        f"Its state {sector_mismatch(chain, held, wanted)} "
                        "Ask for the state's own sector, or start a new run without --resume."
                    )
        return "To start from its state, name it under [state] as `file`."

    def _require_no_loss(self, earlier: Result) -> None:
        held = {"bond": earlier.max_bond, "states": len(earlier.states)}
        defaults = {"bond": DEFAULT_BOND, "states": 1}
        for key, value in held.items():
            if self.options.get(key, defaults[key]) < value:
                raise AutompsError(
                    f"{self.path}: this run has {key} = {value}, and going on with less would "
                    f"lose that. Raise `{key}`, or name another file with --out."
                )
