"""Checks on what users pass to the methods of states, operators and diagrams."""

import cmath
import re
from collections.abc import Iterable, Mapping
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import Array, finite_numbers, is_integer
from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """`value`, if it is an integer in the range."""
    if is_integer(value):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    if most is not None and most < least:
        raise AutompsError(f"there is no {name} {value!r}: a single site has no inner cut.")
    wanted = f"{least} or more" if most is None else f"from {least} to {most}"
    raise AutompsError(f"{name} must be a whole number {wanted}, not {value!r}.")


def require_chain(chain: object) -> None:
    """Refuse what is not a chain."""
    if isinstance(chain, InfiniteChain):
        raise AutompsError(
            "this needs a finite chain. For an infinite one, see InfiniteMPS.product and "
            "InfiniteMPS.from_tensors."
        )
    if not isinstance(chain, Chain):
        raise AutompsError(
            f'the first argument is a chain, as in Chain("qubit", 8), not {chain!r}.'
        )


def generator(seed: object) -> np.random.Generator:
    """Random numbers from a seed, or from the system for None."""
    return np.random.default_rng(None if seed is None else whole_number(seed, "seed", 0))


def truncation(bond: object, tolerance: object) -> tuple[int | None, float]:
    """The cap and the tolerance of a compression."""
    if not (isinstance(tolerance, Real) and 0 <= float(tolerance) < 1):
        raise AutompsError(f"tolerance must be at least 0 and below 1, not {tolerance!r}.")
    return None if bond is None else whole_number(bond, "bond", 1), float(tolerance)


def is_factor(value: object) -> bool:
    """Whether `value` is a number to multiply by. One that is not finite is refused."""
    if not isinstance(value, Complex):
        return False
    if not cmath.isfinite(value):
        raise AutompsError(f"the factor {value} is not finite.")
    return True


def site_numbers(chain: Chain, sites: Iterable[int] | None) -> list[int]:
    """The numbers of the given sites, which may be named by coordinates, or of all."""
    if sites is None:
        return list(range(len(chain)))
    if not isinstance(sites, Iterable) or not (listed := list(sites)):
        raise AutompsError(f"sites must list at least one site, not {sites!r}.")
    return [chain.index(site) for site in listed]


def site_tensors(tensors: Iterable[ArrayLike]) -> list[Array]:
    """An array for each site."""
    if not isinstance(tensors, Iterable):
        raise AutompsError(f"give a list with an array for each site, not {tensors!r}.")
    return [finite_numbers(each, f"site {site}") for site, each in enumerate(tensors)]


def basis_states(chain: Chain, configuration: object) -> list[int]:
    """The index at each site, from text such as `0110` or `up down`, or from a list."""
    labels, chain = _labels(configuration), chain._in_order()
    if len(labels) != len(chain):
        raise AutompsError(f"the chain has {len(chain)} sites, but {len(labels)} are given.")
    return [_basis_state(chain, site, label) for site, label in enumerate(labels)]


def site_vectors(chain: Chain, states: object) -> list[Array]:
    """A vector at each site, from basis states and vectors that repeat to fill the chain."""
    labels, chain = _labels(states), chain._in_order()
    if not 0 < len(labels) <= len(chain):
        raise AutompsError(f"the chain has {len(chain)} sites, but {len(labels)} are given.")
    vectors = []
    for index, site in enumerate(chain.sites):
        label = labels[index % len(labels)]
        if isinstance(label, list | tuple | np.ndarray):
            vectors.append(finite_numbers(label, f"the vector on site {index}"))
        else:
            vectors.append(1.0 * (np.arange(site.dimension) == _basis_state(chain, index, label)))
        if vectors[-1].shape != (site.dimension,):
            raise AutompsError(f"site {index} needs a vector of {site.dimension} numbers.")
    return vectors


def _labels(states: object) -> list[object]:
    if isinstance(states, str):
        words = re.findall(r"[^\s,|>⟩]+", states)
        return list(words[0] if len(words) == 1 and words[0].isdecimal() else words)
    if not isinstance(states, Iterable):
        raise AutompsError(f'give the sites\' states as text such as "0110" or a list: {states!r}.')
    return list(states)


def _basis_state(chain: Chain, index: int, label: object) -> int:
    with located(f"site {index}"):
        return chain.sites[index].basis_state(str(label))


def plain_texts(value: Any) -> Any:
    """A text, or the texts among a table's values, with pasted punctuation made plain."""
    if isinstance(value, Mapping):
        return {name: plain_texts(entry) for name, entry in value.items()}
    return plain(value) if isinstance(value, str) else value
