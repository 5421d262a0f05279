"""Our states and operators as finite TeNPy ones."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.base.limits import require_memory, spread
from automps.diagrams.transitions import Transitions
from automps.interop.tenpy_bases import library, matched, with_charges
from automps.interop.tenpy_sites import tenpy_sites
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.recharging import operator_on, state_on
from automps.spaces.lattice import Chain
from automps.symmetry.charges import Charge


class _Target(NamedTuple):
    """TeNPy's sites, and a chain that has their charges on our basis."""

    sites: list[Any]
    orders: list[Indices]
    chain: Chain
    unit_cell_width: int


def state(unit: MPS, log_norm: float, sites: object) -> Any:
    """From an open state of norm 1."""
    if abs(log_norm) > math.log(sys.float_info.max) / 2:
        raise AutompsError(
            f"the norm is e^{log_norm:.6g}, and TeNPy keeps it as a plain number. "
            "Call `normalize()` first."
        )
    target = target_of(unit.chain, sites)
    with under_their_charges(target):
        moved = state_on(target.chain, lambda index: unit.sites[index].dense(), 0.0)
    tensors = [
        tensor_of(
            site.dense()[:, order],
            theirs,
            (site.near.index_charges, site.far.index_charges),
            ["vL", "p", "vR"],
        )
        for site, order, theirs in zip(moved.sites, target.orders, target.sites, strict=True)
    ]
    # `canonical_form` finds the singular values, but TeNPy 1.1.0 checks their shapes before it.
    bonds = [1, *(site.far.dimension for site in moved.sites)]
    psi = library().MPS(
        target.sites,
        tensors,
        [np.full(bond, bond**-0.5) for bond in bonds],
        form=None if len(tensors) > 1 else "B",
        unit_cell_width=target.unit_cell_width,
    )
    if len(tensors) > 1:
        psi.canonical_form()
    psi.norm = math.exp(log_norm)
    return psi


def operator(source: MPO, sites: object) -> Any:
    """In the form of TeNPy's own Hamiltonians, on which its sums and exponentials rely.

    At every cut, the first channel holds only identities to its left (IdL), and the last only
    identities to its right (IdR). Where the least MPO lacks one of them, an idle one is added.
    """
    target, line = target_of(source.chain, sites), source.opened()
    with under_their_charges(target, parity=source.chain.has_fermions):
        reduced = operator_on(target.chain, line.sites, line.log_scale)
    scale, *factors = spread(reduced.log_scale, len(line.sites))
    pairs = zip(reduced.sites, [1.0, *factors], strict=True)
    elements = [replace(site, value=factor * site.value) for site, factor in pairs]
    cuts = _standard_cuts(target.chain, elements)
    tensors = []
    for index, (site, order) in enumerate(zip(elements, target.orders, strict=True)):
        (rows, left), (columns, right) = cuts[index : index + 2]
        shape = len(left), len(right), len(order), len(order)
        require_memory(48 * math.prod(shape), "one dense tensor of this MPO")
        array = np.zeros(shape, site.value.dtype)
        array[rows[site.source], columns[site.target], site.bra, site.ket] = site.value
        array[0, 1:] *= scale  # every term leaves the first channel once
        array[0, 0] = array[-1, -1] = np.eye(len(order))
        array = array[:, :, order[:, None], order].transpose(0, 2, 3, 1)
        tensor = tensor_of(array, target.sites[index], (left, right), ["wL", "p", "p*", "wR"])
        tensors.append(tensor.itranspose(["wL", "wR", "p", "p*"]))
    return library().MPO(
        target.sites,
        tensors,
        IdL=0,
        IdR=[len(charges) - 1 for _, charges in cuts],
        mps_unit_cell_width=target.unit_cell_width,
    )


def target_of(chain: Chain, given: Any, ends: str = "finite") -> _Target:
    tenpy, width = library(), len(chain)
    if given is None:
        sites = tenpy_sites(chain)
    elif isinstance(given, tenpy.Lattice):
        if given.bc_MPS != ends:
            raise AutompsError(f'the lattice needs bc_MPS = "{ends}", not "{given.bc_MPS}".')
        sites, width = given.mps_sites(), given.mps_unit_cell_width
    else:
        sites = list(given) if isinstance(given, Iterable) else [given] * len(chain)
        if not all(isinstance(site, tenpy.Site) for site in sites):
            raise AutompsError(
                "sites must be a TeNPy site, a list of them, or a lattice such as model.lat, "
                f"not {type(given).__name__}."
            )
    twins = matched(chain, sites)
    info = sites[0].leg.chinfo
    if any(site.leg.chinfo != info for site in sites):
        raise AutompsError(
            "these TeNPy sites have different charges. Join them with its set_common_charges."
        )
    names, made = [f"Q{column}" for column in range(info.qnumber)], {}
    for theirs, twin in dict(zip(sites, twins, strict=True)).items():
        columns = twin.in_our_order(theirs.leg.to_qflat() * theirs.leg.qconj, 0).T.tolist()
        charges = {
            name: Charge(values, modulus=0 if modulus == 1 else modulus)
            for name, values, modulus in zip(names, columns, info.mod.tolist(), strict=True)
        }
        made[theirs] = with_charges(twin.site, charges)
    charged = Chain([made[site] for site in sites], len(sites), conserve=names)
    return _Target(sites, [twin.order for twin in twins], charged, width)


@contextmanager
def under_their_charges(target: _Target, *, parity: bool = False) -> Iterator[None]:
    try:
        yield
    except AutompsError as error:
        names = [*map(str, target.sites[0].leg.chinfo.names), *["fermion parity"] * parity]
        raise AutompsError(
            f"on these TeNPy sites, this has parts that differ in {' or '.join(names)}. Export the "
            "parts one by one, or use sites that conserve less."
        ) from error


def tensor_of(
    array: Array, site: Any, bonds: tuple[Indices, Indices], labels: list[str], total: object = None
) -> Any:
    """From [left, one or two physical indices, right], each bond index's charge and its own."""
    tenpy, info = library(), site.leg.chinfo
    left, right = (
        tenpy.LegCharge.from_qflat(info, charges, direction).bunch()[1]
        for charges, direction in zip(bonds, (1, -1), strict=True)
    )
    legs = [left, *[site.leg, site.leg.conj()][: array.ndim - 2], right]
    tensor = tenpy.Array.from_ndarray(array, legs, qtotal=info.make_valid(total), labels=labels)
    return tensor.ipurge_zeros(0.0)


def _standard_cuts(chain: Chain, sites: Sequence[Transitions]) -> list[tuple[Indices, Indices]]:
    """For each cut, where each channel goes in TeNPy's form, and the charges of the places."""
    starts, finishes = MPO(chain, tuple(sites)).identities
    # A walk must leave the one before it enters the other, even if it is all identities.
    starts[-1] = -1
    tables = [sites[0].source_charges, *(site.target_charges for site in sites)]
    cuts = []
    for table, start, finish in zip(tables, starts, finishes, strict=True):
        others = [channel for channel in range(len(table)) if channel not in (start, finish)]
        places = np.zeros(len(table), np.int64)
        places[others] = 1 + np.arange(len(others))
        if finish not in (-1, start):
            places[finish] = len(others) + 1
        cuts.append((places, np.vstack([tables[0], table[others], tables[-1]])))
    return cuts
