"""An automaton as the paper draws it: an arrow into each initial state, final states shaded."""

from collections.abc import Iterable, Sequence

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.drawing.dot import MUTED, PLAIN, SHADED, graph, statement
from automps.drawing.labels import clipped, number, summed, weighted
from automps.drawing.picture import Picture

MAX_STATES, MAX_ARROWS = 200, 600
TRACE_CAPTION = "Trace closure: a walk ends where it began"


def draw_automaton(
    states: Sequence[str],
    edges: Iterable[tuple[int, str, complex, int]],
    initial: Array | None,
    final: Array | None,
) -> Picture:
    """Edges are (source, letter, weight, target). No `initial` or `final` means the trace."""
    arrows: dict[tuple[int, int], list[str]] = {}
    for source, letter, weight, target in edges:
        arrows.setdefault((int(source), int(target)), []).append(weighted(letter, weight))
    if len(states) > MAX_STATES or len(arrows) > MAX_ARROWS:
        raise AutompsError(
            f"this automaton has {len(states)} states and {len(arrows)} arrows; a picture holds "
            f"{MAX_STATES} and {MAX_ARROWS}. Minimize it, or draw its diagram."
        )

    statements = []
    for state, name in enumerate(states):
        start = 0 if initial is None else initial[state]
        stop = 0 if final is None else final[state]
        statements.append(
            statement(
                f"s{state}",
                label=clipped(name),
                shape="circle" if len(name) <= 2 else "ellipse",
                width=0.45,
                height=0.45,
                fillcolor=SHADED if stop else PLAIN,
                peripheries=2 if stop else 1,
            )
        )
        if start:
            statements += _loose_arrow(f"in{state}", f"in{state} -> s{state}", start)
        if stop not in (0, 1):
            statements += _loose_arrow(f"out{state}", f"s{state} -> out{state}", stop)
    for (source, target), terms in arrows.items():
        statements.append(statement(f"s{source} -> s{target}", label=summed(terms)))
    caption = TRACE_CAPTION if initial is None else ""
    if not states:
        caption = "No states: every word has weight 0"
    return graph(statements, rankdir="LR", nodesep=0.35, ranksep=0.4, label=caption)


def _loose_arrow(end: str, arrow: str, weight: complex) -> list[str]:
    return [
        statement(end, shape="point", style="invis"),
        statement(arrow, label="" if weight == 1 else number(weight), color=MUTED),
    ]
