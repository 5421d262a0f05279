"""The stored forms of an infinite state, operator and run."""

import math
from dataclasses import asdict
from typing import Any

from automps.algorithms.infinite.scaling import Scaling
from automps.algorithms.sweep.result import Deferred, Result
from automps.api.infinite_mpo import InfiniteMPO
from automps.api.infinite_mps import InfiniteMPS
from automps.api.infinite_result import InfiniteResult, findings
from automps.api.mpo import MPO
from automps.files.storage import chains, infinite
from automps.files.storage.container import Tree
from automps.files.storage.records import from_records, to_records

STATE, OPERATOR = "infinite mps", "infinite mpo"


def item_tree(item: InfiniteMPS | InfiniteMPO) -> Tree:
    if isinstance(item, InfiniteMPS):
        return {"kind": STATE, "log_norm": float(item._log_norm)} | infinite.state_tree(item._core)
    sample = chains.mpo_tree(item._sample._core)
    return {"kind": OPERATOR, "sample": sample} | infinite.operator_tree(item._core)


def item_from(tree: Tree) -> InfiniteMPS | InfiniteMPO:
    if tree["kind"] == STATE:
        return InfiniteMPS._of(infinite.state_from(tree), float(tree["log_norm"]))
    return InfiniteMPO._of(infinite.operator_from(tree), MPO._wrap(chains.mpo_from(tree["sample"])))


def findings_tree(run: Any) -> Tree:
    """What an infinite run has beyond a finite one. A record holds no infinite number."""
    scaling = run._scalings[0] and asdict(run._scalings[0])
    if scaling:
        scaling["correlation_length"] = _finite(scaling["correlation_length"])
        scaling["correlation_lengths"] = list(map(_finite, scaling["correlation_lengths"]))
    return {"infinite": to_records(findings(run) | {"scaling": scaling})}


def with_findings(run: Result, tree: Tree) -> InfiniteResult:
    found = from_records(tree["infinite"], dict)
    if scaling := found.pop("scaling"):
        lengths = scaling["correlation_length"], *scaling["correlation_lengths"]
        limit, *each = (math.inf if length is None else length for length in lengths)
        scaling = Scaling(
            **scaling | {"correlation_length": limit, "correlation_lengths": tuple(each)}
        )
    longest = Deferred(lambda: [run.state.correlation_length * run.state._line.row])
    return InfiniteResult._of(
        InfiniteResult(**vars(run), **found, _lengths=longest, _scalings=(scaling,))
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
