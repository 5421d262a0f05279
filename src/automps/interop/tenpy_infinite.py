"""TeNPy's infinite MPS, in and out."""

import math
from typing import Any

import numpy as np

from automps.base.arrays import Array, finite_numbers
from automps.base.errors import AutompsError, library_of
from automps.interop.tenpy_bases import library
from automps.interop.tenpy_in import chain_and_counterparts
from automps.interop.tenpy_out import target_of, tensor_of, under_their_charges
from automps.mps.uniform_arrays import bond_charges, schmidt_form
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import InfiniteChain


def cell_from(psi: Any, line: InfiniteChain | None) -> tuple[InfiniteChain, list[Array]]:
    """The sites, and the arrays [left, basis state, right] of one cell."""
    if not isinstance(psi, library().MPS):
        raise AutompsError(f"this needs a TeNPy MPS, not {library_of(psi)}'s {type(psi).__name__}.")
    if psi.bc != "infinite":
        hint = " For a finite one, use MPS.from_tenpy." * (psi.bc == "finite")
        raise AutompsError(f'this TeNPy MPS has bc = "{psi.bc}", not "infinite".{hint}')
    if psi.get_B(0, None).rank != 3:
        raise AutompsError(f"a {type(psi).__name__} has two legs on a site: it is no pure state.")
    length = math.lcm(psi.L, line.period if line else 1)
    sites = list(psi.sites) * (length // psi.L)
    chain, twins = chain_and_counterparts(sites, line.stretch(length) if line else None)
    form, arrays = None if None in psi.form else "B", []
    for index, twin in enumerate(twins):
        array = psi.get_B(index, form).transpose(["vL", "p", "vR"]).to_ndarray()
        arrays.append(twin.in_our_order(finite_numbers(array, f"site {index}"), 1))
    return line or InfiniteChain(chain), arrays


def state(ours: UniformMPS, line: InfiniteChain, sites: object) -> Any:
    """In TeNPy's form B. A lattice or a list of sites may make the cell a multiple of ours."""
    tenpy, (ours, schmidt) = library(), schmidt_form(ours)
    listed = sites.mps_sites() if isinstance(sites, tenpy.Lattice) else sites
    length = len(listed) if isinstance(listed, list | tuple) else len(ours)
    if not length or length % len(ours):
        raise AutompsError(
            f"the state's cell has {len(ours)} sites, which does not divide TeNPy's {length}. "
            "Lengthen TeNPy's unit cell."
        )
    ours = ours.repeated(length // len(ours))
    target = target_of(line.stretch(length), sites, "infinite")
    arrays = [site.dense() for site in ours.right]
    with under_their_charges(target):
        labels, total = bond_charges(target.chain, arrays)
    orders = [np.lexsort((np.arange(len(table)), *table.T)) for table in labels]
    tensors, values = [], []
    for index, (array, theirs) in enumerate(zip(arrays, target.sites, strict=True)):
        ahead = (index + 1) % length
        rows, columns = orders[index], orders[ahead]
        bonds = labels[index][rows], labels[ahead][columns]
        array = array[np.ix_(rows, target.orders[index], columns)]
        tensors.append(tensor_of(array, theirs, bonds, ["vL", "p", "vR"], None if ahead else total))
        values.append(schmidt[index % len(schmidt)][rows])
    width = target.unit_cell_width if listed is not sites else length // line.row
    return tenpy.MPS(target.sites, tensors, values + values[:1], "infinite", unit_cell_width=width)
