"""Diagrams, states and operators on a chain. The arrays of all sites are stored end to end."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from automps.base.arrays import Array, Indices, frozen, real_if_exact
from automps.base.errors import AutompsError
from automps.blocks.tensor import Bond, Tensor
from automps.diagrams.diagram import Closure, Diagram, Layer
from automps.diagrams.transitions import Transitions, shared
from automps.files.storage.container import Joined, Tree, split
from automps.files.storage.records import from_records, to_records
from automps.files.storage.sites import chain_from, chain_tree, require_within
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import member_chain, multiplet_chain

_EDGE = ("source", "target", "letter", "weight")
_ELEMENT = ("source", "target", "bra", "ket", "value")


def mps_tree(state: MPS) -> Tree:
    bonds = [state.sites[0].near, *(site.far for site in state.sites)]
    return {
        "chain": chain_tree(member_chain(state.chain)),
        "closure": state.closure,
        "log_scale": float(state.log_scale),
        "sectors": np.array([bond.count for bond in bonds]),
        "charges": np.concatenate([bond.charges for bond in bonds]),
        "dimensions": np.concatenate([bond.dims for bond in bonds]),
        "sizes": np.array([site.data.size for site in state.sites]),
        "values": Joined([site.data for site in state.sites]),
    }


def mps_from(tree: Tree) -> MPS:
    return _state(tree, chain_from(tree["chain"]))


def multiplet_tree(reduced: MPS, sz: int) -> Tree:
    return mps_tree(reduced) | {"twice_sz": int(sz)}


def multiplet_from(tree: Tree) -> tuple[MPS, int]:
    """The reduced state, and twice the Sz of its member."""
    members, sz = chain_from(tree["chain"]), tree["twice_sz"]
    if not members.has_total_spin or tree["closure"] != "open":
        raise AutompsError("a multiplet needs an open chain that conserves S")
    chain = multiplet_chain(members)
    highest = sum(int(table[:, -1].max()) for table in chain.charges)
    require_within(tree["charges"][:, -1], highest + 1, "a bond's spin")
    state = _state(tree, chain)
    if tree["charges"][0].any():
        raise AutompsError("its first bond carries a charge")
    if sz not in range(-state.charge[-1], state.charge[-1] + 1, 2):
        raise AutompsError("its Sz is not that of a member")
    return state, int(sz)


def _state(tree: Tree, chain: Chain) -> MPS:
    sectors = (split(tree[key], tree["sectors"]) for key in ("charges", "dimensions"))
    bonds = [Bond(*pair) for pair in zip(*sectors, strict=True)]
    values = split(_numbers(tree["values"]), tree["sizes"])
    sites = tuple(
        Tensor(near, basis, far, data)
        for (near, far), basis, data in zip(pairwise(bonds), bases(chain), values, strict=True)
    )
    closure = _closure(tree, bonds[0].dimension, bonds[-1].dimension)
    return MPS(chain, sites, float(tree["log_scale"]), closure)


def mpo_tree(operator: MPO) -> Tree:
    sites = operator.sites
    cuts = [sites[0].source_charges, *(site.target_charges for site in sites)]
    return {
        "chain": chain_tree(operator.chain),
        "closure": operator.closure,
        "log_scale": float(operator.log_scale),
        "error": float(operator.error),
        "channels": np.array([len(cut) for cut in cuts]),
        "charges": np.concatenate(cuts),
        **_columns(sites, _ELEMENT),
    }


def mpo_from(tree: Tree) -> MPO:
    chain = chain_from(tree["chain"])
    cuts = split(frozen(tree["charges"]), tree["channels"])
    sites = tuple(
        _transitions(chain, site, elements, *ends)
        for site, elements, ends in zip(
            range(len(chain)), _rows(tree, _ELEMENT), pairwise(cuts), strict=True
        )
    )
    closure = _closure(tree, len(cuts[0]), len(cuts[-1]))
    return MPO(chain, shared(sites), float(tree["log_scale"]), closure, float(tree["error"]))


def diagram_tree(diagram: Diagram) -> Tree:
    distinct = {layer: number for number, layer in enumerate(dict.fromkeys(diagram.layers))}
    return {
        "closure": diagram.closure,
        "alphabet": to_records(diagram.alphabet),
        "names": to_records(diagram.names),
        "widths": np.array(diagram.widths),
        "initial": diagram.initial,
        "final": diagram.final,
        "layer_of_site": np.array([distinct[layer] for layer in diagram.layers], np.int64),
        **_columns(list(distinct), _EDGE),
    }


def diagram_from(tree: Tree) -> Diagram:
    alphabet, widths = from_records(tree["alphabet"]), tuple(tree["widths"].tolist())
    distinct = [Layer(*edges) for edges in _rows(tree, _EDGE)]
    layers = tuple(distinct[number] for number in tree["layer_of_site"].tolist())
    for layer, (before, after) in set(zip(layers, pairwise(widths), strict=True)):
        require_within(layer.source, before, "an edge's source")
        require_within(layer.target, after, "an edge's target")
        require_within(layer.letter, len(alphabet), "an edge's letter")
    closure: Closure = "trace" if tree["closure"] == "trace" else "open"
    names = from_records(tree["names"])
    return Diagram(alphabet, layers, widths, tree["initial"], tree["final"], closure, names)


def _columns(items: Sequence[object], keys: Sequence[str]) -> Tree:
    columns = {key: [getattr(item, key) for item in items] for key in keys}
    sizes = np.array([len(piece) for piece in columns[keys[0]]], np.int64)
    return {"sizes": sizes} | {key: Joined(pieces) for key, pieces in columns.items()}


def _rows(tree: Tree, keys: Sequence[str]) -> list[tuple[Array, ...]]:
    """The arrays of each item that `_columns` stored. The last key holds the numbers."""
    columns = [*(tree[key] for key in keys[:-1]), _numbers(tree[keys[-1]])]
    return list(zip(*(split(frozen(column), tree["sizes"]) for column in columns), strict=True))


def _numbers(values: Array) -> Array:
    return values if values.dtype in (np.float64, np.complex128) else real_if_exact(values)


def _transitions(
    chain: Chain, site: int, elements: Sequence[Array], before: Indices, after: Indices
) -> Transitions:
    source, target, bra, ket, value = elements
    charges = chain.charges[site]
    require_within(source, len(before), "an element's source")
    require_within(target, len(after), "an element's target")
    require_within(np.concatenate([bra, ket]), len(charges), "an element's basis state")
    if chain._symmetry.wrapped(before[source] + charges[bra] - charges[ket] - after[target]).any():
        raise AutompsError("an element breaks a conserved charge")
    return Transitions(source, target, bra, ket, value, before, after)


def _closure(tree: Tree, first: int, last: int) -> Closure:
    if first != last or (tree["closure"] != "trace" and first != 1):
        raise AutompsError("its end bonds do not fit its closure")
    return "trace" if tree["closure"] == "trace" else "open"
