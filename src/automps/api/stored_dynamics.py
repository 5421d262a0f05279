"""The results of `evolve`, `thermal` and `spectral` in a file, with all that it takes to go on."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from automps.algorithms.evolution.records import Moment
from automps.algorithms.evolution.result import Evolution
from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.thermal.result import Thermodynamics
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.files.storage.container import Tree
from automps.files.storage.nested import nested_from, nested_tree

Dynamics = Evolution | Thermodynamics | Spectrum
DYNAMICS_KINDS: dict[str, Any] = {
    "evolution": Evolution,
    "thermodynamics": Thermodynamics,
    "spectrum": Spectrum,
}


def dynamics_tree(result: Dynamics, tree_of: Callable[[Any], Tree]) -> Tree:
    """`tree_of` takes the states and the ground state's result."""

    def part(item: Any) -> Tree:
        if not isinstance(item, Moment):
            return tree_of(item)
        state, companion = (
            MPS._wrap(core)
            if core.chain._symmetry.is_abelian
            else Multiplet._of(core, core.charge[-1])
            for core in (item.state, item.companion)
        )
        held = {"state": state, "companion": companion, "numbers": item.numbers()}
        return {"kind": "moment"} | nested_tree(held, tree_of)

    (kind,) = (name for name, public in DYNAMICS_KINDS.items() if isinstance(result, public))
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {"kind": kind, "version": 3} | nested_tree(values, part)


def dynamics_from(tree: Tree, item_of: Callable[[Tree], Any]) -> Dynamics:
    def part(inner: Tree) -> Any:
        if inner["kind"] != "moment":
            return item_of(inner)
        held = nested_from(inner, item_of)
        return Moment.restored(held["state"]._held, held["companion"]._held, held["numbers"])

    result: Dynamics = DYNAMICS_KINDS[tree["kind"]](**nested_from(tree, part))
    return result
