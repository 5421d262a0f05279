"""The `[measure]` table: what it asks of a state."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, cast

from automps.api import arguments
from automps.api.expression import Expression
from automps.api.local import Local, local
from automps.api.model_parts import parts_of, total
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.peps import PEPO, PEPS
from automps.errors import AutompsError
from automps.files.model_file import ModelFile
from automps.spaces.lattice import Chain


class Measurements:
    """Checks all it can when it is made, so that a misprint does not wait for a long solve."""

    def __init__(self, file: ModelFile, chain: Chain, *, of_peps: bool) -> None:
        self._file, self._asked = file, file.tables.measure
        self._expressions = {}
        for name, table in self._asked.expect.items():
            key = f"measure.expect.{name}"
            if not (parts := parts_of(file, key, table)):
                raise AutompsError(f"{file.place(key)}: give a `local`, `pattern` or `terms`.")
            self._expressions[name] = total(parts)
        self._check(chain)
        if of_peps:
            self._check_for_peps(chain)
        else:
            self._operators = {k: v._neutral_mpo(chain) for k, v in self._expressions.items()}

    def of_mps(self, state: MPS, hamiltonian: Callable[[], MPO], seed: int) -> dict[str, Any]:
        asked = self._asked
        ways: dict[str, Callable[[], object]] = {
            "profiles": lambda: {text: state.expect(text) for text in asked.profiles},
            "correlations": lambda: self._correlations(state),
            "expect": lambda: {name: state.expect(mpo) for name, mpo in self._operators.items()},
            "entropy": state.entropy,
            "spectrum": lambda: {cut: state.spectrum(cut) for cut in asked.spectrum},
            "variance": lambda: state.variance(hamiltonian()),
            "amplitudes": lambda: {w: state.normalize().amplitude(w) for w in asked.amplitudes},
            "samples": lambda: state.sample(asked.samples, seed=seed),
            "one_particle_density": state.one_particle_density,
        }
        found = {}
        for key, way in ways.items():
            if getattr(asked, key):
                with self._at(key):
                    found[key] = way()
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

    def _correlations(self, state: MPS) -> dict[str, Any]:
        found = {}
        for asked in self._asked.correlations:
            sites = arguments.site_numbers(state.chain, asked.sites)
            values = state.correlations(*asked.operators, sites=sites, connected=asked.connected)
            name = " ".join(f"({text})" if " " in text else text for text in asked.operators)
            name += " (connected)" * asked.connected
            while name in found:  # the same operators on other sites
                name += "'"
            found[name] = {"sites": sites, "values": values}
        return found

    def _at(self, key: str) -> AbstractContextManager[None]:
        return self._file.at(f"measure.{key}")

    def _check(self, chain: Chain) -> None:
        asked = self._asked
        with self._at("profiles"):
            for text in asked.profiles:
                cast(Local, local(text))._pictures(chain)
        with self._at("correlations"):
            for correlation in asked.correlations:
                arguments.site_numbers(chain, correlation.sites)
                for text in correlation.operators:
                    arguments.site_operators(chain, text)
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
                arguments.site_operators(grid, text)
        for expression in self._expressions.values():
            PEPO(expression, grid)
