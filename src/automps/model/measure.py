"""The `[measure]` table: what it asks of a state."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, cast

import numpy as np

from automps.api import arguments
from automps.api.expression import Expression
from automps.api.local import Local, local
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.peps import PEPO, PEPS
from automps.automata.formula import POSITION
from automps.automata.language.parser import parse_one_site
from automps.automata.language.site_operators import site_operators
from automps.base.errors import AutompsError
from automps.blocks.threads import available_threads, blas_threads, on_threads
from automps.diagrams.sources.pictures import Picture
from automps.files.model_file import ModelFile
from automps.measurements import observables as measure
from automps.model.measure_sizes import orbital_count, require_room
from automps.model.parts import parts_of, total
from automps.spaces.lattice import Chain

# These run on the compiled kernels, which share out the threads. The others leave that to BLAS.
_ON_KERNELS = ("profiles", "correlations", "expect", "one_particle_density")


class Measurements:
    """Checks all it can when it is made, so that a misprint does not wait for a long solve."""

    def __init__(self, file: ModelFile, chain: Chain, *, of_peps: bool) -> None:
        self._file, self._asked, self._chain = file, file.tables.measure, chain
        require_room(file, chain)
        self._expressions = {}
        for name, table in self._asked.expect.items():
            key = f"measure.expect.{name}"
            if not (parts := parts_of(file, key, table)):
                raise AutompsError(f"{file.place(key)}: give a `local`, `pattern` or `terms`.")
            self._expressions[name] = total(parts)
        with self._at("profiles"):
            self._profiles = {text: self._pictures(text) for text in self._asked.profiles}
        with self._at("correlations"):
            self._pairs = [
                (
                    arguments.site_numbers(chain, asked.sites),
                    [*map(self._one_site, asked.operators)],
                )
                for asked in self._asked.correlations
            ]
        self._check(chain)
        if of_peps:
            self._check_for_peps(chain)
        else:
            for expression in self._expressions.values():
                expression._neutral_mpo(chain)  # built now only to find its faults

    def of_mps(
        self, state: MPS, hamiltonian: Callable[[], MPO], seed: int, threads: int | None
    ) -> dict[str, Any]:
        asked = self._asked
        ways: dict[str, Callable[[], object]] = {
            "profiles": partial(self._profiles_of, state),
            "correlations": partial(self._correlations_of, state),
            "expect": lambda: {
                name: state.expect(each) for name, each in self._expressions.items()
            },
            "entropy": state.entropy,
            "spectrum": lambda: {cut: state.spectrum(cut) for cut in asked.spectrum},
            "variance": lambda: state.variance(hamiltonian()),
            "amplitudes": partial(self._amplitudes_of, state),
            "samples": lambda: state.sample(asked.samples, seed=seed),
            "one_particle_density": state.one_particle_density,
        }
        if isinstance(state, Multiplet):
            ways["spectrum_by_spin"] = partial(self._spins_and_weights, state)
        found = {}
        for name, way in ways.items():
            if getattr(asked, key := name.removesuffix("_by_spin")):
                with self._at(key), blas_threads(threads or available_threads()):
                    try:
                        found[name] = on_threads(threads, way) if key in _ON_KERNELS else way()
                    except MemoryError:
                        less = "Choose fewer `sites`" if key == "correlations" else "Ask for less"
                        raise AutompsError(f"out of memory. {less}, or lower `bond`.") from None
        return found

    def of_peps(self, state: PEPS, boundary_bond: int | None) -> dict[str, Any]:
        """Each value comes with the estimate of its contraction error."""
        found: dict[str, Any] = {}
        asked: dict[str, Mapping[str, str | Expression]] = {
            "profiles": {text: text for text in self._asked.profiles},
            "expect": self._expressions,
        }
        for key, operators in asked.items():
            for name, operator in operators.items():
                estimate = state.expect(operator, boundary_bond=boundary_bond)
                for where, value in ((key, estimate.value), (f"{key}_error", estimate.error)):
                    flat = value.ravel() if key == "profiles" else value
                    found.setdefault(where, {})[name] = flat
        return found

    def indices(self, bond: int | None) -> Iterator[tuple[str, str, Sequence[Sequence[int]]]]:
        """Each result's key and name, with the indices at which it can have a value."""
        asked, chain, length = self._asked, self._chain, len(self._chain)
        if asked.profiles:  # any state shows where a pattern fits
            for text, values in self._profiles_of(MPS.product(chain, [0])).items():
                yield "profiles", text, [np.flatnonzero(np.isfinite(values)).tolist()]
        for name, (sites, pair) in zip(self._correlation_names(), self._pairs, strict=True):
            yield "correlations", name, [[i for i in sites if on[i] is not None] for on in pair]
        for cut in asked.spectrum:
            sides = chain.sites[:cut][-60:], chain.sites[cut:][:60]
            left, right = (math.prod(s.dimension for s in side) for side in sides)
            cap = bond or 2**60
            if chain.has_total_spin:  # `bond` then counts multiplets
                yield "spectrum_by_spin", str(cut), [range(min(cap, left, right)), range(2)]
                cap = 2**60
            yield "spectrum", str(cut), [range(min(cap, left, right))]
        yield from (("expect", name, []) for name in asked.expect)
        yield from (("amplitudes", word, []) for word in asked.amplitudes)
        unnamed = {
            "entropy": [range(1, length)],
            "variance": [],
            "samples": [range(asked.samples), range(length)],
            "one_particle_density": [range(orbital_count(chain))] * 2,
        }
        yield from ((key, "", each) for key, each in unnamed.items() if getattr(asked, key))

    def _profiles_of(self, state: MPS) -> dict[str, Any]:
        probe = state._probe()
        return {text: measure.pattern_profile(probe, each) for text, each in self._profiles.items()}

    def _correlations_of(self, state: MPS) -> dict[str, Any]:
        probe, found = state._probe(), {}
        for name, asked, (sites, (a, b)) in zip(
            self._correlation_names(), self._asked.correlations, self._pairs, strict=True
        ):
            values = measure.correlations(probe, a, b, sites, connected=asked.connected)
            found[name] = {"sites": sites, "values": values}
        return found

    def _correlation_names(self) -> list[str]:
        names: list[str] = []
        for asked in self._asked.correlations:
            name = " ".join(f"({text})" if " " in text else text for text in asked.operators)
            name += " (connected)" * asked.connected
            while name in names:  # the same operators on other sites
                name += "'"
            names.append(name)
        return names

    def _spins_and_weights(self, state: Multiplet) -> dict[int, Any]:
        """For each cut, a row (spin, weight) for each multiplet, the heaviest first."""
        found = {}
        for cut in self._asked.spectrum:
            rows = [(S, w) for S, weights in state.spectrum_by_spin(cut).items() for w in weights]
            found[cut] = np.array(sorted(rows, key=lambda row: -row[1]))
        return found

    def _amplitudes_of(self, state: MPS) -> dict[str, Any]:
        unit = state.normalize()
        return {word: unit.amplitude(word) for word in self._asked.amplitudes}

    def _pictures(self, text: str) -> list[Picture]:
        return cast(Local, local(text, **self._file.tables.parameters))._pictures(self._chain)

    def _one_site(self, text: str) -> measure.Operators:
        parse_one_site(text, self._file.tables.parameters, POSITION)
        return measure.operators_of(self._chain, self._pictures(text))

    def _at(self, key: str) -> AbstractContextManager[None]:
        return self._file.at(f"measure.{key}")

    def _check(self, chain: Chain) -> None:
        asked = self._asked
        with self._at("spectrum"):
            for cut in asked.spectrum:
                arguments.whole_number(cut, "cut", 1, len(chain) - 1)
        with self._at("amplitudes"):
            for word in asked.amplitudes:
                arguments.basis_states(chain, word)
        with self._at("one_particle_density"):
            if asked.one_particle_density and not chain.has_fermions:
                raise AutompsError("this needs fermion or electron sites. Use `correlations`.")

    def _check_for_peps(self, grid: Chain) -> None:
        for key, value in self._asked:
            if value and key not in ("profiles", "expect"):
                with self._at(key):
                    raise AutompsError("a PEPS has only `profiles` and `expect`. Remove this key.")
        with self._at("profiles"):
            for text in self._asked.profiles:
                self._one_site(text)
                try:
                    site_operators(grid, text)
                except AutompsError:
                    raise AutompsError(
                        f'on a PEPS a profile has no parameters or positions, but "{text}" has. '
                        "Give it a name under [operators], or measure its sum under `expect`."
                    ) from None
        for expression in self._expressions.values():
            PEPO(expression, grid)
