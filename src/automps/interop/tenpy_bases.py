"""Which basis state of a TeNPy site is which of ours.

TeNPy sorts a site's states by charge, and `perm` records where each one was defined. Our order is
the order of definition, except that its `SpinSite` is defined from the lowest Sz up.
"""

from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.spaces.catalogue import named_site
from automps.spaces.lattice import Chain
from automps.spaces.site import Site, acts_as
from automps.symmetry.charges import Charge


class Counterpart(NamedTuple):
    """State k of the TeNPy site is state `order[k]` of `site`."""

    site: Site
    order: Indices

    def in_our_order(self, array: Array, *axes: int) -> Array:
        for axis in axes:
            array = array.take(np.argsort(self.order), axis)
        return array


def library() -> ModuleType:
    return optional_module("tenpy", extra="tenpy")


def counterpart(theirs: Any) -> Counterpart:
    """A built-in site if there is one. Otherwise one with TeNPy's names, and no charges yet."""
    return _built_in_counterpart(theirs) or _custom_counterpart(theirs)


def built_in_kind(site: Site) -> Site | None:
    """The built-in site that this is, apart from added operators and charges.

    t–J sites and species go to TeNPy as a user's own do, with the names of their operators.
    """
    with suppress(AutompsError):
        kind = named_site(site.name)
        if kind.name != "t-J" and ":" not in kind.name and acts_as(site, kind, kind.operators):
            return kind
    return None


def with_charges(site: Site, charges: dict[str, Charge]) -> Site:
    """The same site with only these charges."""
    if charges == site.charges:
        return site
    parity, labels = site.parity.tolist(), site.labels
    return Site(
        site.name, site.dimension, site.operators, charges=charges, parity=parity, labels=labels
    )


def matched(chain: Chain, sites: Sequence[Any]) -> list[Counterpart]:
    """The counterparts of TeNPy's sites, if they are the chain's sites as far as names can tell."""
    if len(sites) != len(chain):
        raise AutompsError(f"the chain has {len(chain)} sites, but TeNPy's are {len(sites)}.")
    twins = {theirs: counterpart(theirs) for theirs in dict.fromkeys(sites)}
    pairs = list(zip(chain.sites, sites, strict=True))
    for ours, theirs in dict.fromkeys(pairs):
        if difference := _difference(ours, twins[theirs].site):
            raise AutompsError(
                f"site {pairs.index((ours, theirs))} is {ours.name} in the chain and "
                f"{type(theirs).__name__} in TeNPy: {difference}."
            )
    return [twins[theirs] for theirs in sites]


def _difference(ours: Site, twin: Site) -> str | None:
    if ours.dimension != twin.dimension:
        return f"they have {ours.dimension} and {twin.dimension} states"
    if not np.array_equal(ours.parity, twin.parity):
        return "they differ in which states hold an odd number of fermions"
    kinds = built_in_kind(ours), built_in_kind(twin)
    if None not in kinds and kinds[0] is not kinds[1]:
        return "they are of different kinds"
    hint = "Define the states of both in the same order"
    for name, matrix in ours.operators.items():
        if not np.allclose(matrix, twin.operators.get(name, matrix), rtol=1e-10, atol=1e-13):
            return f'their operators "{name}" differ. {hint}, or rename one'
    for name, state in ours.labels.items():
        if twin.labels.get(name, state) != state:
            return f'they label different states "{name}". {hint}'
    return None


def _built_in_counterpart(theirs: Any) -> Counterpart | None:
    classes, size = library().networks.site, theirs.dim
    spin = f"spin-{size // 2}" if size % 2 else f"spin-{size - 1}/2"
    # With each, the operators that pin its basis down, by their name and ours.
    kinds = [
        (classes.SpinHalfSite, spin, {"Sp": "Sp"}),
        (classes.SpinSite, spin, {"Sp": "Sp"}),
        (classes.FermionSite, "fermion", {"C": "C"}),
        (classes.SpinHalfFermionSite, "electron", {"Cu": "Cup", "Cd": "Cdn"}),
        (classes.BosonSite, f"boson-{size - 1}", {"B": "B"}),
        (classes.ClockSite, f"qudit-{size}", {"Z": "Z"}),
    ]
    for kind, name, pinning in kinds:
        if isinstance(theirs, kind) and pinning.keys() <= theirs.opnames:
            order = size - 1 - theirs.perm if kind is classes.SpinSite else theirs.perm
            found = Counterpart(named_site(name), order)
            if np.array_equal(found.site.parity[order], _parity(theirs)) and all(
                np.allclose(_matrix(theirs, key), found.site.operators[ours][np.ix_(order, order)])
                for key, ours in pinning.items()
            ):
                return found
    return None


def _custom_counterpart(theirs: Any) -> Counterpart:
    defined, parity = np.argsort(theirs.perm), _parity(theirs)
    flips = parity[:, None] != parity
    operators = {}
    for name in sorted(theirs.opnames - {"I", "Id", "JW"}):
        matrix = _matrix(theirs, name)
        # Here the string follows from the matrix. Where TeNPy's does not, the name would mislead.
        if not matrix[flips != theirs.op_needs_JW(name)].any():
            operators[name] = matrix[np.ix_(defined, defined)]
    labels = {
        name: int(theirs.perm[state])
        for name, state in theirs.state_labels.items()
        if name and not name.isdecimal()
    }
    name = type(theirs).__name__
    site = Site(name, theirs.dim, operators, parity=parity[defined].tolist(), labels=labels)
    return Counterpart(site, theirs.perm)


def _matrix(theirs: Any, name: str) -> Array:
    return np.asarray(theirs.get_op(name).transpose(["p", "p*"]).to_ndarray())


def _parity(theirs: Any) -> Indices:
    string = _matrix(theirs, "JW")
    parity = (np.diag(string).real < 0).astype(np.int64)
    if not np.allclose(string, np.diag(1 - 2 * parity)):
        raise AutompsError(
            f"the JW operator of TeNPy's {type(theirs).__name__} is not a diagonal of signs, so "
            "its particles are neither bosons nor fermions."
        )
    return parity
