"""States and operators on a grid, and networks of any shape."""

from collections.abc import Sequence
from math import prod

import numpy as np

from automps.base.arrays import Array, frozen, real_if_exact
from automps.files.storage.container import Joined, Tree, split
from automps.files.storage.records import from_records, to_records
from automps.files.storage.sites import chain_from, chain_tree
from automps.grid.pepo import PEPO, Rules
from automps.grid.peps import PEPS, require_fitting
from automps.grid.terms import Terms
from automps.network.network import Network, require_consistent


def peps_tree(state: PEPS) -> Tree:
    return {
        "chain": chain_tree(state.grid),
        "log_scale": float(state.log_scale),
        "tensors": _arrays_tree(state.sites),
    }


def peps_from(tree: Tree) -> PEPS:
    grid, sites = chain_from(tree["chain"]), _numbers_from(tree["tensors"])
    require_fitting(grid, sites)
    return PEPS(grid, sites, float(tree["log_scale"]))


def pepo_tree(operator: PEPO) -> Tree:
    terms = operator.terms
    return {
        "chain": chain_tree(operator.grid),
        "bonds": np.array([rules.bonds for rules in operator.sites]),
        "signals": _arrays_tree([rules.signals for rules in operator.sites]),
        "matrices": _arrays_tree([rules.matrices for rules in operator.sites]),
        "terms": terms
        and {"matrices": _arrays_tree(terms.matrices), "products": to_records(terms.products)},
    }


def pepo_from(tree: Tree) -> PEPO:
    grid, terms = chain_from(tree["chain"]), tree.get("terms")
    parts = _arrays_from(tree["signals"]), _numbers_from(tree["matrices"]), tree["bonds"].tolist()
    sites = tuple(
        Rules(signals, matrices, tuple(bonds))
        for _, signals, matrices, bonds in zip(grid.sites, *parts, strict=True)
    )
    if terms is not None:
        dimensions = tuple(site.dimension for site in grid.sites)
        terms = Terms(dimensions, _numbers_from(terms["matrices"]), from_records(terms["products"]))
    return PEPO(grid, sites, terms)


def network_tree(network: Network) -> Tree:
    names = {"factors": network.names, "indices": network.indices, "physical": network.physical}
    return {"names": to_records(names), "tensors": _arrays_tree(network.arrays)}


def network_from(tree: Tree) -> Network:
    names, arrays = from_records(tree["names"]), _numbers_from(tree["tensors"])
    network = Network(names["factors"], names["indices"], arrays, names["physical"])
    require_consistent(network)
    return network


def _arrays_tree(arrays: Sequence[Array]) -> Tree:
    return {"shapes": to_records([array.shape for array in arrays]), "values": Joined(arrays)}


def _arrays_from(tree: Tree) -> tuple[Array, ...]:
    shapes = from_records(tree["shapes"])
    pieces = split(frozen(tree["values"]), [prod(shape) for shape in shapes])
    return tuple(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True))


def _numbers_from(tree: Tree) -> tuple[Array, ...]:
    return tuple(frozen(real_if_exact(array)) for array in _arrays_from(tree))
