"""Saving and loading, in the HDF5 format of docs/storage.md."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from automps import __version__
from automps.algorithms.sweep.records import Evidence, Extrapolation, Pass, SearchRecord
from automps.algorithms.sweep.result import Result
from automps.api import infinite_storage
from automps.api import result as public
from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.diagram import Diagram
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.infinite_mps import InfiniteMPS
from automps.api.mpo import MPO
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.network import Network
from automps.api.peps import PEPO, PEPS
from automps.api.stored_dynamics import DYNAMICS_KINDS, Dynamics, dynamics_from, dynamics_tree
from automps.base.errors import AutompsError
from automps.files.atomic import require_new
from automps.files.lock import locked
from automps.files.storage import chains, grids
from automps.files.storage.container import Tree, reading, write_tree
from automps.files.storage.records import RECORDS, from_records, to_records
from automps.files.storage.runs import Origin, origin_from, origin_tree

Storable = (
    Automaton
    | Agent
    | Diagram
    | MPS
    | MPO
    | PEPS
    | PEPO
    | Network
    | Result
    | InfiniteMPS
    | InfiniteMPO
    | Dynamics
)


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
_OPTIONAL_FLAGS = ("degenerate", "rugged")


def save(path: str | PathLike[str], item: Storable, *, overwrite: bool = False) -> None:
    """Write an automaton, agent, diagram, state, operator or result, whole or not at all.

    Parameters
    ----------
    path
        The HDF5 file to write.
    item
        What to keep. For any other expression, save its `mpo(chain)`.
    overwrite
        Replace the file if it exists.

    Examples
    --------
    >>> H = am.local("Z Z").mpo(am.Chain("qubit", 4))
    >>> am.save("ising.h5", H)
    >>> am.load("ising.h5").bonds == H.bonds
    True
    """
    _require_path(path)
    tree = _tree(item)
    with locked(path):
        if not overwrite:
            require_new(path, "Pass overwrite=True to replace it,")
        write_tree(path, tree | {"automps_version": __version__})


def load(path: str | PathLike[str]) -> Any:
    """Read what `save` wrote. No code from the file is run.

    Parameters
    ----------
    path
        An HDF5 file from `save`, or from the `--out` of a command.

    Returns
    -------
    object
        Of the type that was saved. A run comes back as its `Result`.

    Examples
    --------
    >>> am.save("run.h5", am.dmrg(am.local("X").mpo(am.Chain("qubit", 4))))
    >>> round(am.load("run.h5").energy, 6)
    -4.0
    """
    _require_path(path)
    with reading(path) as tree:
        return _item(tree)


def save_run(path: str | PathLike[str], result: Result | Dynamics, origin: Origin) -> None:
    extras = {"automps_version": __version__, "origin": origin_tree(origin)}
    write_tree(path, _tree(result) | extras)


def load_run(path: str | PathLike[str], kinds: Any = Result) -> tuple[Any, Origin | None]:
    """`kinds` are the classes of result that the caller can go on from."""
    with reading(path) as tree:
        item, origin = _item(tree), origin_from(tree["origin"]) if "origin" in tree else None
    if isinstance(item, Dynamics) and not isinstance(item, kinds):
        raise AutompsError(
            f"{path}: this run is of another command: it holds a {type(item).__name__}."
        )
    if not isinstance(item, kinds):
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
        is_infinite = isinstance(item.state, InfiniteMPS)
        return _run_tree(item) | (infinite_storage.findings_tree(item) if is_infinite else {})
    if isinstance(item, InfiniteMPS | InfiniteMPO):
        return infinite_storage.item_tree(item)
    if isinstance(item, Dynamics):
        return dynamics_tree(item, _tree)
    if isinstance(item, Multiplet):
        return {"kind": "multiplet"} | chains.multiplet_tree(item._reduced, item._sz)
    for name, kind in _KINDS.items():
        if isinstance(item, kind.public):
            return {"kind": name} | kind.to_tree(item._core)
    raise AutompsError(
        f"a {type(item).__name__} cannot be saved. Save an automaton, agent, diagram, state, "
        "operator or result; for any other expression, save its .mpo(chain)."
    )


def _item(tree: Tree) -> Any:
    if tree["kind"] == "run":
        run = _run_from(tree)
        return infinite_storage.with_findings(run, tree) if "infinite" in tree else run
    if tree["kind"] in (infinite_storage.STATE, infinite_storage.OPERATOR):
        return infinite_storage.item_from(tree)
    if tree["kind"] in DYNAMICS_KINDS:
        return dynamics_from(tree, _item)
    if tree["kind"] == "multiplet":
        return Multiplet._of(*chains.multiplet_from(tree))
    kind = _KINDS[tree["kind"]]
    return kind.public._wrap(kind.from_tree(tree))


def _run_tree(run: Result) -> Tree:
    """The first release refuses a new field in a pass and a new array of reals, but no record."""
    passes = [asdict(entry) for entry in run.passes]
    search_of_pass = [entry.pop("search") for entry in passes]
    return {
        "kind": "run",
        "energies": np.array(run.energies, float),
        "energy_errors": to_records([e if math.isfinite(e) else None for e in run.energy_errors]),
        "states": {str(level): _tree(state) for level, state in enumerate(run.states)},
        "searches": to_records([asdict(entry) for entry in run.searches]),
        "symmetries": to_records(run.symmetries),
        "search_of_pass": to_records(search_of_pass),
        "passes": to_records(passes),
        "evidence": to_records([entry and asdict(entry) for entry in run.evidence]),
        "extrapolation": run.extrapolation and to_records(asdict(run.extrapolation)),
        **{key: getattr(run, key) for key in (*_OUTCOME, *_OPTIONAL_FLAGS)},
    }


def _run_from(tree: Tree) -> Result:
    def listed(key: str) -> Any:
        return from_records(tree[key], tuple) if key in tree else ()

    energies, fit = tuple(tree["energies"].tolist()), tree.get("extrapolation")
    errors = listed("energy_errors") or [None] * len(energies)
    if len(errors) != len(energies):
        raise AutompsError("its energies and their errors differ in number")
    passes = from_records(tree["passes"])
    names = listed("search_of_pass") or [""] * len(passes)
    return public.Result(
        energies=energies,
        energy_errors=tuple(math.inf if error is None else float(error) for error in errors),
        states=tuple(_item(tree["states"][str(level)]) for level in range(len(energies))),
        searches=tuple(SearchRecord(**entry) for entry in listed("searches")),
        symmetries=listed("symmetries"),
        passes=tuple(Pass(**entry, search=name) for entry, name in zip(passes, names, strict=True)),
        # A state whose evidence gives no error is solved again when the run is resumed.
        evidence=tuple(Evidence(**e) if e and "error" in e else None for e in listed("evidence")),
        extrapolation=None if fit is None else Extrapolation(**from_records(fit)),
        **{key: tree[key] for key in _OUTCOME},
        **{key: tree.get(key, False) for key in _OPTIONAL_FLAGS},
    )
