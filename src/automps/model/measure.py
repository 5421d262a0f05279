"""The `[measure]` table: what it asks of a state."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any

import numpy as np

from automps.api import arguments
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.peps import PEPS
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import available_threads, blas_threads, on_threads
from automps.files.model_file import ModelFile
from automps.measurements.central_charge import sections
from automps.measurements.determinants import determinant_letters
from automps.measurements.observables import profile
from automps.model import measure_peps
from automps.model.measure_pairs import Indices, Matrix, PairRequests
from automps.model.measure_sizes import informed_sites, orbital_count, regions_of, require_room
from automps.model.parts import parts_of, total
from automps.spaces.lattice import Chain

# These run on the compiled kernels, which share out the threads. The others leave that to BLAS.
_ON_KERNELS = {"profiles", "correlations", "bond_values", "structure_factor", "expect"}
_ON_KERNELS |= {"natural_occupations"}
_ON_KERNELS |= {"one_particle_density", "density_matrix", "site_entropy", "mutual_information"}


class Measurements:
    """Checks all it can when it is made, so that a misprint does not wait for a long solve."""

    def __init__(self, file: ModelFile, chain: Chain, *, of_peps: bool) -> None:
        self._file, self._asked, self._chain = file, file.tables.measure, chain
        require_room(file, chain)
        self._expressions = expressions_of(file)
        self._pairs = PairRequests(file, chain)
        self._regions = {
            key: regions_of(file, chain, key) for key in ("density_matrix", "region_entropy")
        }
        self._informed = informed_sites(file, chain)
        self._check(chain)
        if of_peps:
            measure_peps.check(file, chain, self._expressions)
        else:
            for expression in self._expressions.values():
                expression._neutral_mpo(chain)  # built now only to find its faults

    def of_mps(
        self, state: MPS, hamiltonian: Callable[[], MPO], seed: int, threads: int | None
    ) -> dict[str, Any]:
        found = {}
        for name, way in self._ways(state, hamiltonian, seed).items():
            if getattr(self._asked, key := name.removesuffix("_by_spin")):
                with self._at(key), blas_threads(threads or available_threads()):
                    try:
                        found[name] = on_threads(threads, way) if key in _ON_KERNELS else way()
                    except MemoryError:
                        less = "Choose fewer `sites`" if key == "correlations" else "Ask for less"
                        raise AutompsError(f"out of memory. {less}, or lower `bond`.") from None
        return found

    def of_peps(self, state: PEPS, boundary_bond: int | None) -> dict[str, Any]:
        return measure_peps.measured(state, self._pairs, self._expressions, boundary_bond)

    def indices(self, bond: int | None) -> Iterator[Indices]:
        """Each result's key and name, with the indices at which it can have a value."""
        asked, chain, length = self._asked, self._chain, len(self._chain)
        yield from self._pairs.indices()
        for cut in asked.spectrum:
            if chain.has_total_spin:  # `bond` then counts multiplets
                yield "spectrum_by_spin", str(cut), [self._levels(cut, bond), range(2)]
            yield "spectrum", str(cut), [self._levels(cut, None if chain.has_total_spin else bond)]
        for cut in asked.spectrum_by_charge:
            yield "spectrum_by_charge", str(cut), [levels := self._levels(cut, bond)]
            yield from (("charges", f"{cut}.{name}", [levels]) for name in chain._conserved_names)
        for name, sites in self._regions["density_matrix"].items():
            size = math.prod(chain.sites[place].dimension for place in chain._places[sites])
            yield "density_matrix", name, [range(size)] * 2
        scalars = {
            "expect": asked.expect,
            "amplitudes": asked.amplitudes,
            "region_entropy": self._regions["region_entropy"],
            "central_charge": ("value", "error") * asked.central_charge,
        }
        yield from ((key, name, []) for key, names in scalars.items() for name in names)
        unnamed: dict[str, list[Any]] = {
            "entropy": [range(1, length)],
            "variance": [],
            "samples": [range(asked.samples), range(length)],
            "one_particle_density": [range(orbital_count(chain))] * 2,
            "natural_occupations": [range(orbital_count(chain))],
            "site_entropy": [range(length)],
            "mutual_information": [self._informed] * 2,
        }
        yield from ((key, "", each) for key, each in unnamed.items() if getattr(asked, key))

    def _ways(
        self, state: MPS, hamiltonian: Callable[[], MPO], seed: int
    ) -> dict[str, Callable[[], object]]:
        asked, pairs, probe = self._asked, self._pairs, cache(state._probe)

        @cache
        def matrix_of(matrix: Matrix) -> Array:
            return matrix.correlator.of(probe(), connected=matrix.connected)

        def each_region(key: str) -> dict[str, object]:
            return {name: getattr(state, key)(sites) for name, sites in self._regions[key].items()}

        ways: dict[str, Callable[[], object]] = {
            "profiles": lambda: {t: profile(probe(), each) for t, each in pairs.profiles.items()},
            "bond_values": lambda: pairs.bond_values_from(
                lambda name: profile(probe(), pairs.bond_values[name].family)
            ),
            "correlations": partial(pairs.correlations_from, matrix_of),
            "structure_factor": lambda: pairs.structure_factors_from(
                lambda matrix, momenta: matrix.correlator.transformed(matrix_of(matrix), momenta)
            ),
            "expect": lambda: {
                name: state.expect(each) for name, each in self._expressions.items()
            },
            "entropy": state.entropy,
            "central_charge": lambda: state.central_charge()._asdict(),
            "spectrum": lambda: {cut: state.spectrum(cut) for cut in asked.spectrum},
            "spectrum_by_charge": lambda: {
                cut: by_charge(state.spectrum_by_charge(cut), state._held_unit.chain.conserved)
                for cut in asked.spectrum_by_charge
            },
            "variance": lambda: state.variance(hamiltonian()),
            "amplitudes": partial(self._amplitudes_of, state),
            "samples": lambda: state.sample(asked.samples, seed=seed),
            "one_particle_density": state.one_particle_density,
            "natural_occupations": state.natural_occupations,
            "determinants": partial(state.determinants, asked.determinants),
            "density_matrix": partial(each_region, "density_matrix"),
            "region_entropy": partial(each_region, "region_entropy"),
            "site_entropy": state.site_entropy,
            "mutual_information": lambda: {
                "sites": self._informed,
                "values": state.mutual_information(self._informed),
            },
        }
        if isinstance(state, Multiplet):
            ways["spectrum_by_spin"] = partial(self._spins_and_weights, state)
        return ways

    def _levels(self, cut: int, bond: int | None) -> range:
        sides = self._chain.sites[:cut][-60:], self._chain.sites[cut:][:60]
        return range(min(bond or 2**60, *(math.prod(s.dimension for s in side) for side in sides)))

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

    def _at(self, key: str) -> AbstractContextManager[None]:
        return self._file.at(f"measure.{key}")

    def _check(self, chain: Chain) -> None:
        asked = self._asked
        for key in "correlation_lengths", "dispersion":
            if getattr(asked, key):
                with self._at(key):
                    raise AutompsError('this is for an infinite chain: length = "infinite".')
        for key in "spectrum", "spectrum_by_charge":
            with self._at(key):
                for cut in getattr(asked, key):
                    arguments.whole_number(cut, "cut", 1, len(chain) - 1)
        with self._at("amplitudes"):
            for word in asked.amplitudes:
                arguments.basis_states(chain, word)
        for key in "one_particle_density", "natural_occupations":
            with self._at(key):
                if getattr(asked, key) and not chain.has_fermions:
                    raise AutompsError("this needs fermion or electron sites. Use `correlations`.")
        if asked.determinants:
            with self._at("determinants"):
                determinant_letters(chain)
        if asked.central_charge:
            with self._at("central_charge"):
                sections(chain)


def expressions_of(file: ModelFile) -> dict[str, Expression]:
    """Those under `expect`."""
    expressions = {}
    for name, table in file.tables.measure.expect.items():
        key = f"measure.expect.{name}"
        if not (parts := parts_of(file, key, table)):
            raise AutompsError(f"{file.place(key)}: give a `local`, `pattern` or `terms`.")
        expressions[name] = total(parts)
    return expressions


def by_charge(spectrum: Mapping[tuple[float, ...], Array], names: Iterable[str]) -> dict[str, Any]:
    """The heaviest first."""
    weights = np.concatenate(list(spectrum.values()))
    order = np.argsort(-weights, kind="stable")
    charges = np.repeat(list(spectrum), list(map(len, spectrum.values())), axis=0)[order]
    return {"charges": dict(zip(names, charges.T, strict=True)), "values": weights[order]}
