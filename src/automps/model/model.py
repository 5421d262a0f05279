"""The model file in Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, Self, cast

from automps.algorithms.evolution.result import Evolution
from automps.algorithms.ring.solver import DEFAULT_BOND as RING_BOND
from automps.api.agent import Agent
from automps.api.collective import steps_together, together
from automps.api.dmrg import DEFAULT_BOND, finished, solving
from automps.api.expression import Expression
from automps.api.infinite_mps import InfiniteMPS
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.peps import PEPO, PEPS
from automps.api.result import Result
from automps.api.storage import load
from automps.base.errors import AutompsError, located
from automps.base.progress import showing
from automps.diagrams.reduction.checks import require_neutral
from automps.files.lock import locked
from automps.files.model_file import ModelFile, read_model
from automps.files.schema import SolveTable
from automps.model.checkpoints import Checkpoints
from automps.model.dynamics.methods import DynamicsMethods
from automps.model.measure import Measurements
from automps.model.measure_infinite import InfiniteMeasurements
from automps.model.measure_sizes import check_at_bond, check_regions, require_room
from automps.model.parts import chain_of, molecule_of, parts_of, total
from automps.model.starts import prepared_state
from automps.mps.spin_symmetry import invariant
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain, require_same
from automps.spaces.multiplets import have_same_multiplets, multiplet_chain

Path = str | PathLike[str]


class Model(DynamicsMethods):
    """A model file: sites, a Hamiltonian, and what to solve and measure.

    Parameters
    ----------
    source
        The file's path, or a dictionary of its tables.
    **parameters
        These take the place of entries of `[parameters]`, as `--set` does.

    Examples
    --------
    >>> tables = {"sites": "qubit", "length": 4, "hamiltonian": {"local": "J Z Z"}}
    >>> model = am.Model(tables | {"parameters": {"J": 1}}, J=2)
    >>> round(model.solve().energy, 6)
    -6.0
    """

    def __init__(self, source: Path | Mapping[str, Any], /, **parameters: object) -> None:
        self._build(read_model(source, parameters))

    @classmethod
    def _of(cls, file: ModelFile) -> Self:
        model = cls.__new__(cls)
        model._build(file)
        return model

    def _build(self, file: ModelFile, orbitals: tuple[int, ...] | None = None) -> None:
        self._file = file
        molecule = molecule_of(file, orbitals)
        self._chain = chain_of(file, molecule.chain if molecule else None)
        self._parts = parts_of(file, "hamiltonian", file.tables.hamiltonian)
        self._parts += [molecule] if molecule else []
        self._measurements: dict[bool, Measurements] = {}
        self._line = line if isinstance(line := cast(object, self._chain), InfiniteChain) else None
        self._neighbour: InfiniteMPS | None = None  # a start that a scan offers

    @property
    def chain(self) -> Chain:
        """The sites, as a `Chain` or a `Grid`, with the sector."""
        return self._chain

    @property
    def parameters(self) -> dict[str, Any]:
        """The entries of `[parameters]`, with any that were given in their place."""
        return dict(self._file.tables.parameters)

    @property
    def hamiltonian(self) -> Expression:
        """The sum of the parts under `[hamiltonian]`."""
        if not self._parts:
            raise AutompsError(
                f'{self._file.name}: there is no Hamiltonian. Give one, such as local = "X X", '
                "under [hamiltonian]."
            )
        return total(self._parts)

    def mpo(self) -> MPO:
        """The Hamiltonian on the chain. It must be even and obey `conserve`, Hermitian or not."""
        hamiltonian, chain = self.hamiltonian, self.chain
        operator = hamiltonian.mpo(chain, tolerance=self._file.tables.hamiltonian.tolerance)
        finite = getattr(operator, "_sample", operator)._core
        if finite.closure == "open":
            with hamiltonian._tracing(finite.chain):
                require_neutral(finite.sites, finite.chain)
                if chain.has_total_spin:
                    invariant(finite)
        return operator

    def state(self) -> MPS | PEPS:
        """`[state]` on the chain: a PEPS if it is one, or an agent on a grid without fermions."""
        source = self._state_source
        if not isinstance(source, Expression):
            return source
        flat = self._line or min(self.chain.shape) == 1 or self.chain.has_fermions
        if not flat and any(isinstance(part, Agent) for _, part in source._parts):
            with self._file.at("state"):
                return PEPS(source, self.chain)
        return source.mps(self.chain)

    def sweeps(
        self,
        *,
        out: Path | None = None,
        resume: Path | None = None,
        overwrite: bool = False,
        interrupt: Callable[[], bool] | None = None,
        comm: Any = None,
        **options: object,
    ) -> Iterator[Result]:
        """Solve, and yield the result after each pass.

        Other writers of the checkpoint file are refused from the first pass until the iterator
        ends, is closed or is dropped.

        Parameters
        ----------
        out
            A file that gets a checkpoint after each pass.
        resume
            A checkpoint to continue from. Without `out`, the run goes on writing to it.
        overwrite
            Replace `out` if it exists.
        interrupt
            Polled at each step. Once it is true, one last result is yielded.
        **options
            These take the place of keys of `[solve]`.
        """
        if comm is not None:
            paths = {"out": out, "resume": resume, "overwrite": overwrite}
            asked = options | paths | {"interrupt": interrupt, "comm": comm}
            return steps_together(self.sweeps, asked, Result._evaluated)
        given = SolveTable.checked(options, "").model_dump(exclude_unset=True, exclude_none=True)
        checkpoints = Checkpoints(self._file, given, out=out, resume=resume, overwrite=overwrite)
        results = self._sweeps(checkpoints, interrupt)

        def alone() -> Iterator[Result]:
            with locked(checkpoints.path):
                checkpoints.require_undisturbed()
                yield from results

        return alone()

    def solve(
        self,
        *,
        out: Path | None = None,
        resume: Path | None = None,
        overwrite: bool = False,
        progress: bool | Callable[[Any], object] | None = None,
        comm: Any = None,
        **options: Any,
    ) -> Result:
        """The lowest states: the last result of `sweeps`.

        Parameters
        ----------
        out
            A file that gets a checkpoint after each pass.
        resume
            A checkpoint to continue from. Without `out`, the run goes on writing to it.
        overwrite
            Replace `out` if it exists.
        progress
            True shows a bar. A function is called with the `Pass` of each sweep.
        comm
            An mpi4py communicator, whose ranks share the run. Each makes this call.
        **options
            These take the place of keys of `[solve]`.

        Examples
        --------
        >>> model = am.Model({"sites": "qubit", "length": 4, "hamiltonian": {"local": "X"}})
        >>> round(model.solve(bond=8).energy, 6)
        -4.0
        """
        if comm is not None:
            paths = {"out": out, "resume": resume, "overwrite": overwrite}
            return together(self.solve, options | paths | {"progress": progress, "comm": comm})
        results = self.sweeps(out=out, resume=resume, overwrite=overwrite, **options)
        return finished(results, progress, dict(self._file.tables.solve) | options)

    def measure(self, state: MPS | PEPS, *, progress: bool = False) -> dict[str, Any]:
        """What `[measure]` asks for, under the same keys.

        Parameters
        ----------
        state
            A state on the model's sites.
        progress
            Show a bar.

        Examples
        --------
        >>> model = am.Model({"sites": "qubit", "length": 2, "measure": {"profiles": "Z"}})
        >>> model.measure(am.MPS.product(model.chain, "01"))
        {'profiles': {'Z': array([ 1., -1.])}}
        """
        with showing(progress):
            return self._measure(state, self._file.tables.solve.model_dump(exclude_none=True))

    def __repr__(self) -> str:
        count = "infinitely many" if self._line else len(self.chain)
        return f"<Model {self._file.name} on {count} sites>"

    def _sweeps(
        self, checkpoints: Checkpoints, interrupt: Callable[[], bool] | None
    ) -> Iterator[Result]:
        options, earlier = checkpoints.options, checkpoints.earlier
        on_peps = options["ansatz"] == "peps" and not self._line
        if self._file.tables.hamiltonian.reorder == "best":
            stored = self._file.tables.state and not earlier and self._state_source
            self._keep_order_of(earlier.state if earlier else stored)
        require_room(self._file, self.chain)
        operator = self._pepo if on_peps else self._checked_mpo
        self._measurements_for(of_peps=on_peps)
        if options["ansatz"] == "mps" and not self._line:
            check_at_bond(self._file, self._checked_mpo._core, options.get("bond", DEFAULT_BOND))
        elif options["ansatz"] == "ring" and not self._line:
            check_regions(self._file, self.chain, options.get("bond", RING_BOND), is_ring=True)
        start: object = self._neighbour
        if earlier is not None:
            with located(str(checkpoints.resumed)):
                earlier = replace(earlier, states=tuple(map(self._on_chain, earlier.states)))
        elif self._file.tables.state is not None:
            start = self._state_source
            if isinstance(start, Expression) and not on_peps:
                start = start.mps(self.chain)

        options = options | {"start": start, "resume": earlier, "interrupt": interrupt}

        def results() -> Iterator[Result]:
            with self._file.at():
                yield from solving(operator, checkpoint=checkpoints.keep, **options)

        return results()

    def _measure(self, state: MPS | PEPS, options: Mapping[str, Any]) -> dict[str, Any]:
        state = self._on_chain(state)
        measurements = self._measurements_for(of_peps=isinstance(state, PEPS))
        if isinstance(state, PEPS):
            return measurements.of_peps(state, options.get("boundary_bond"))
        seed, threads = options["seed"], options.get("threads")
        return measurements.of_mps(state, lambda: self._checked_mpo, seed, threads)

    def _measurements_for(self, *, of_peps: bool) -> Measurements:
        if of_peps not in self._measurements:
            self._measurements[of_peps] = (
                cast(Measurements, InfiniteMeasurements(self._file, self._line))
                if self._line
                else Measurements(self._file, self.chain, of_peps=of_peps)
            )
        return self._measurements[of_peps]

    @property
    def _finite_chain(self) -> Chain:
        """The chain, or a few rows of an infinite one."""
        return self._line.few_rows() if self._line else self.chain

    @cached_property
    def _checked_mpo(self) -> MPO:
        return self.hamiltonian._hamiltonian(self.chain, self._file.tables.hamiltonian.tolerance)

    @cached_property
    def _pepo(self) -> PEPO:
        hamiltonian = self.hamiltonian
        with self._file.at():
            return PEPO(hamiltonian, self.chain)

    @cached_property
    def _state_source(self) -> Expression | MPS | PEPS:
        table = self._file.tables.state
        takes_work = table is not None and (table.ground is not None or table.apply)
        return prepared_state(self) if takes_work else self._written_state

    @cached_property
    def _written_state(self) -> Expression | MPS | PEPS:
        file, table = self._file, self._file.tables.state
        if table is None:
            raise AutompsError(
                f'{file.name}: there is no [state]. Give one, such as pattern = "|0>*".'
            )
        if table.file is None:
            return total(parts_of(file, "state", table))
        with located(place := file.place("state.file")):
            stored = load(file.path(table.file))
            stored = stored.state if isinstance(stored, Result | Evolution) else stored
            if isinstance(stored, Expression):
                return stored._at(place)
            if not isinstance(stored, MPS | PEPS | InfiniteMPS):
                raise AutompsError(f"this file holds no state on sites, but {stored!r}.")
            return self._on_chain(cast(MPS, stored))

    def _keep_order_of(self, state: object) -> None:
        """Another machine or release may find another order best, so a stored state's own holds."""
        if self._file.tables.hamiltonian.reorder == "best" and isinstance(state, MPS):
            orbitals = state.chain.orbitals
            if orbitals and orbitals != self.chain.orbitals and len(orbitals) == len(self.chain):
                vars(self).pop("_checked_mpo", None)
                self._build(self._file, orbitals)

    def _on_chain(self, state: MPS | PEPS) -> MPS | PEPS:
        """The same state on this model's sites, which may differ in operators, charges or order."""
        if isinstance(endless := cast(object, state), InfiniteMPS):
            return cast(MPS, endless._on(self._line)) if self._line else endless.window(self.chain)
        if self._line:
            raise AutompsError("this state is finite, but the model's chain is infinite.")
        self._keep_order_of(state)
        chain, own = self.chain, state.grid if isinstance(state, PEPS) else state.chain
        if own is chain:
            return state
        require_same(*(one._in_order().without_charges() for one in (chain, own)))
        if isinstance(state, MPS) and list(own.order) != list(chain.order):
            return self._on_chain(state.reordered(chain.order))
        if isinstance(state, PEPS):
            return PEPS._wrap(replace(state._core, grid=chain))
        if isinstance(state, Multiplet) and have_same_multiplets(chain, own):
            reduced = replace(state._reduced, chain=multiplet_chain(chain))
            spin, sz = reduced.charge[-1], 2 * chain.sector.get("Sz", state._sz / 2)
            return Multiplet._of(reduced, int(sz) if sz in range(-spin, spin + 1, 2) else state._sz)
        if chain == own:
            return MPS._wrap(replace(state._core, chain=chain))
        tensors = [site.dense() for site in state._core.sites]
        core = MPS.from_tensors(chain, tensors, closure=state._core.closure)._core
        return MPS._wrap(replace(core, log_scale=core.log_scale + state._core.log_scale))
