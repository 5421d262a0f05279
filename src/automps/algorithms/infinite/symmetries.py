"""The images of a state under what may be symmetries of H.

An image of lower energy is a better vacuum. One of equal energy, that is another state, shows that
a symmetry is broken.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from automps.algorithms.infinite.candidate import Candidate
from automps.base.arrays import Array
from automps.environments.uniform_cache import energy_of
from automps.environments.uniform_spectrum import correlation_lengths, distance, is_odd
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

Map = Callable[[UniformMPS], UniformMPS]

TRANSLATION = "translation"
_DISTINCT, _PLAIN = 1e-7, 0.05  # distances between a state and its image
_PERSISTS, _ROUNDING = 0.7, 1e-12
_ORDERED = 1e3  # a correlation length, in cells


class Order(NamedTuple):
    """The names of the symmetries that a state lacks, or else an image of it that is `lower`."""

    broken: tuple[str, ...]
    broken_by_bond: tuple[str, ...]  # by an order that shrinks as the bond grows
    lower: UniformMPS | None


def order_of(candidate: Candidate) -> Order:
    top, broken, by_bond = candidate.top, list[str](), list[str]()
    for name, image_of in maps(top.state):
        image, rise = image_of(top.state), 0.0
        if name != TRANSLATION:
            rise = energy_of(image, top.vumps.operator).real - top.exact_energy
        if rise < -candidate.threshold - _ROUNDING:
            return Order((), (), image)
        if (
            rise > _ROUNDING
            or (apart := distance(top.state, image, 1e-5)) < _DISTINCT + 100 * top.remaining
        ):
            continue
        # A finite bond orders a critical state by about 1/ξ, and costs it an energy of 1/ξ².
        lasts = apart > max(100 * math.sqrt(candidate.error), _PLAIN) or all(
            apart > _PERSISTS * distance(rung.state, image_of(rung.state), 1e-4)
            for rung in candidate.rungs[-2:-4:-1]
        )
        (broken if lasts else by_bond).append(name)
    return Order(tuple(broken), tuple(by_bond), None)


def maps(state: UniformMPS) -> Iterator[tuple[str, Map]]:
    """Each with its name. Those that cannot change the state are left out."""
    chain = state.chain
    if len(state) > len(chain):
        yield TRANSLATION, partial(UniformMPS.translated, sites=len(chain))
    if len(chain) > 1 and chain.shape[0] == 1 and len(set(chain.sites)) == 1:
        yield "translation by one site", partial(UniformMPS.translated, sites=1)
    if state.dtype.kind == "c":
        yield "complex conjugation", partial(UniformMPS.mapped, function=np.conj)
    for name, unitaries in _on_site(chain):
        yield name, partial(UniformMPS.transformed, unitaries=unitaries)


def _on_site(chain: Chain) -> Iterator[tuple[str, list[Array]]]:
    """Products of one unitary on each site, that keep the conserved charges."""
    equal = [(table[:, None] == table).all(axis=2) for table in chain.charges]
    if not chain._symmetry.is_abelian or all(same.sum() == len(same) for same in equal):
        return
    offered = {site: _unitaries(site) for site in dict.fromkeys(chain.sites)}
    # The parity of fermions is no symmetry that a state could break.
    seen = [[np.diag(sign**site.parity) for site in chain.sites] for sign in (1.0, -1.0)]
    for name in dict.fromkeys(name for own in offered.values() for name in own):
        matrices = [offered[site].get(name, np.eye(site.dimension)) for site in chain.sites]
        keeps = all(
            abs(u[~same]).max(initial=0) < 1e-12 for u, same in zip(matrices, equal, strict=True)
        )
        if (
            keeps
            and name not in chain.conserved
            and not any(all(map(_are_parallel, matrices, other)) for other in seen)
        ):
            seen.append(matrices)
            yield name, matrices


def _unitaries(site: Site) -> dict[str, Array]:
    """Turns by its charges, its operators that are unitary, and half turns about the others."""
    found = {}
    for name, charge in site.charges.items():
        angle = 2 * np.pi / charge.modulus if charge.modulus else 1
        found[name] = np.diag(np.exp(1j * angle * np.array(charge.values)))
    for name, matrix in sorted(site.operators.items(), key=lambda item: len(item[0])):
        if np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix))):
            found[f"the product of all {name}"] = matrix
        elif np.allclose(matrix, matrix.conj().T):
            values, vectors = np.linalg.eigh(matrix)
            turn = vectors * np.exp(1j * np.pi * (values - values[0])) @ vectors.conj().T
            found[f"the product of all exp(iπ {name})"] = turn
    return {name: np.real_if_close(matrix) for name, matrix in found.items()}


def _are_parallel(first: Array, second: Array) -> bool:
    return bool(abs(np.vdot(first, second)) > len(first) * (1 - 1e-10))


def ordered_charges(state: UniformMPS) -> list[str]:
    """The conserved Z_n charges in which correlations hardly decay: the state is a sum of vacua."""
    symmetry, names = state.symmetry, []
    for column, name in enumerate(state.chain.conserved if symmetry.is_abelian else ()):
        modulus = int(symmetry.moduli[column])
        sectors = [
            tuple(step * (at == column) for at in range(len(symmetry)))
            for step in range(1, min(modulus // 2, 8) + 1)
        ]
        if (
            sectors
            and not is_odd(state, sectors[0])
            and max(correlation_lengths(state, sectors).values()) > _ORDERED * len(state)
        ):
            names.append(name)
    return names
