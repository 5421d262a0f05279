"""Saving and loading, in the HDF5 format of docs/storage.md."""

from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from automps import __version__
from automps.algorithms.sweep.records import Evidence, Extrapolation, Pass
from automps.algorithms.sweep.result import Result
from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.diagram import Diagram
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.network import Network
from automps.api.peps import PEPO, PEPS
from automps.base.errors import AutompsError
from automps.files.atomic import require_new
from automps.files.lock import locked
from automps.files.storage import chains, grids
from automps.files.storage.container import Tree, reading, write_tree
from automps.files.storage.records import RECORDS, from_records, to_records
from automps.files.storage.runs import Origin, origin_from, origin_tree

Storable = Automaton | Agent | Diagram | MPS | MPO | PEPS | PEPO | Network | Result


class _Kind(NamedTuple):
    public: Any
    to_tree: Callable[[Any], Tree]
    from_tree: Callable[[Tree], Any]


def _symbolic(public: Any, record: str) -> _Kind:
    return _Kind(
        public,
        lambda core: {"records": to_records(core)},
        lambda tree: from_records(tree["records"], RECORDS[record]),
    )


_KINDS = {
    "automaton": _symbolic(Automaton, "automaton"),
    "agent": _symbolic(Agent, "agent"),
    "diagram": _Kind(Diagram, chains.diagram_tree, chains.diagram_from),
    "mps": _Kind(MPS, chains.mps_tree, chains.mps_from),
    "mpo": _Kind(MPO, chains.mpo_tree, chains.mpo_from),
    "peps": _Kind(PEPS, grids.peps_tree, grids.peps_from),
    "pepo": _Kind(PEPO, grids.pepo_tree, grids.pepo_from),
    "network": _Kind(Network, grids.network_tree, grids.network_from),
}
_OUTCOME = (
    "converged",
    "bond_limited",
    "interrupted",
    "target_reached",
    "localized",
    "contraction_error",
)


def save(path: str | PathLike[str], item: Storable, *, overwrite: bool = False) -> None:
    """Write an automaton, agent, diagram, state, operator or result, whole or not at all."""
    _require_path(path)
    tree = _tree(item)
    with locked(path):
        if not overwrite:
            require_new(path, "Pass overwrite=True to replace it,")
        write_tree(path, tree | {"automps_version": __version__})


def load(path: str | PathLike[str]) -> Any:
    """What `save` wrote. A run that `--out` wrote comes back as its `Result`."""
    _require_path(path)
    with reading(path) as tree:
        return _item(tree)


def save_run(path: str | PathLike[str], result: Result, origin: Origin) -> None:
    extras = {"automps_version": __version__, "origin": origin_tree(origin)}
    write_tree(path, _tree(result) | extras)


def load_run(path: str | PathLike[str]) -> tuple[Result, Origin | None]:
    with reading(path) as tree:
        item, origin = _item(tree), origin_from(tree["origin"]) if "origin" in tree else None
    if not isinstance(item, Result):
        raise AutompsError(
            f"{path}: this file holds no run, but {item!r}. To start from a state, name it under "
            "[state] as `file`."
        )
    return item, origin


def _require_path(path: object) -> None:
    if not isinstance(path, str | PathLike):
        raise AutompsError(f"the first argument is the file's path, not {type(path).__name__}.")


def _tree(item: object) -> Tree:
    if isinstance(item, Result):
        return {
            "kind": "run",
            "energies": np.array(item.energies, float),
            "states": {str(level): _tree(state) for level, state in enumerate(item.states)},
            "passes": to_records([asdict(entry) for entry in item.passes]),
            "evidence": to_records([entry and asdict(entry) for entry in item.evidence]),
            "extrapolation": item.extrapolation and to_records(asdict(item.extrapolation)),
            **{key: getattr(item, key) for key in _OUTCOME},
        }
    for name, kind in _KINDS.items():
        if isinstance(item, kind.public):
            return {"kind": name} | kind.to_tree(item._core)
    raise AutompsError(
        f"a {type(item).__name__} cannot be saved. Save an automaton, agent, diagram, state, "
        "operator or result; for any other expression, save its .mpo(chain)."
    )


def _item(tree: Tree) -> Any:
    if tree["kind"] != "run":
        kind = _KINDS[tree["kind"]]
        return kind.public._wrap(kind.from_tree(tree))
    energies, fit = tuple(tree["energies"].tolist()), tree.get("extrapolation")
    evidence = from_records(tree["evidence"]) if "evidence" in tree else ()
    return Result(
        evidence=tuple(entry and Evidence(**entry) for entry in evidence),
        energies=energies,
        states=tuple(_item(tree["states"][str(level)]) for level in range(len(energies))),
        passes=tuple(Pass(**entry) for entry in from_records(tree["passes"])),
        extrapolation=None if fit is None else Extrapolation(**from_records(fit)),
        **{key: tree[key] for key in _OUTCOME},
    )
