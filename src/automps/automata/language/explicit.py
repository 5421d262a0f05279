"""Automata that a user writes out: named edges, or the tuple (Q, Σ, W, α, Ω)."""

import cmath
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from automps.automata.algebra.rational import first_edges
from automps.automata.automaton import (
    Automaton,
    Edge,
    Weight,
    letters_without_edges,
    require_one_kind,
    require_within_limits,
)
from automps.automata.formula import POSITION
from automps.automata.language.parameters import Parameters, resolve_parameters
from automps.automata.language.parser import parse_number, parse_one_site
from automps.automata.language.spelling import Word, letter_text, read_word, split_word
from automps.base.arrays import is_integer
from automps.base.errors import AutompsError, located, suggestion

Ends = Hashable | Iterable[Hashable] | Mapping[Any, complex | str]


def from_edges(
    edges: Iterable[Sequence[Any]],
    initial: Ends | None,
    final: Ends | None,
    closure: str,
    states: Iterable[Hashable] | int | None,
    parameters: Parameters,
    cleaned: Callable[[str], str] = str,
) -> Automaton:
    """Each edge is (source, one-site pattern, target), with an optional weight after them.

    A pattern's text goes through `cleaned` before it is read.
    """
    _require_closure(closure, initial, final)
    known = resolve_parameters(parameters)
    rows = _rows(edges)
    in_edges = {name for row in rows for name in (row[0], row[2])}
    ends = {}
    for role, given in (("initial", initial), ("final", final)):
        if isinstance(given, tuple) and str(given) in in_edges:
            given = str(given)  # one state's name, not a list of states
        with located(role):
            ends[role] = {} if given is None else _ends(given, known)
    if states is None:
        names = _implied_states(rows, ends["initial"], ends["final"])
    else:
        names = _declared_states(states)
    require_within_limits(len(names), len(rows))
    index = {name: number for number, name in enumerate(names)}

    def state(name: str) -> int:
        if name not in index:
            raise AutompsError(f'unknown state "{name}". {suggestion(name, names)}')
        return index[name]

    labels: dict[str, Automaton] = {}
    built = []
    for number, (source, label, target, factor) in enumerate(rows):
        with located(f"edges[{number}]"):
            if label not in labels:
                labels[label] = parse_one_site(cleaned(label), known, POSITION)
            piece, scale = labels[label], read_weight(factor, known)
            built += [
                Edge(
                    state(source), e.letter, state(target), e.weight.times(w).scaled(scale), e.mark
                )
                for e in first_edges(piece)
                for w in piece.accepting[e.target]
            ]
    require_within_limits(0, len(built))
    with located("initial"):
        starts = tuple((state(name), value) for name, value in ends["initial"].items())
    with located("final"):
        stops = tuple((state(name), Weight(value)) for name, value in ends["final"].items())
    automaton = Automaton(
        tuple(names),
        tuple(built),
        starts if closure == "open" else tuple((number, 1.0) for number in index.values()),
        stops,
        "open" if closure == "open" else "trace",
        tuple(dict.fromkeys(p for piece in labels.values() for p in piece.provisos)),
    )
    require_one_kind(automaton)
    return automaton


def from_tuple(
    states: Iterable[Hashable] | int, alphabet: Word, matrices: Any, initial: Any, final: Any
) -> Automaton:
    """From states Q, letters Σ, matrices W and boundary vectors α and Ω, or else the trace."""
    names = _declared_states(states)
    letters = split_word(alphabet, ())
    if isinstance(matrices, Mapping):
        by_letter = {letter_text(letter): matrix for letter, matrix in matrices.items()}
        if by_letter.keys() != set(letters):
            raise AutompsError(f"W must have one matrix for each of {', '.join(letters)}.")
        matrices = [by_letter[letter] for letter in letters]
    shape = (len(letters), len(names), len(names))
    stacked = _numbers(matrices, shape, "W, indexed [letter, source, target],")
    edges = [
        (names[source], letters[letter], names[target], stacked[letter, source, target].item())
        for source, target, letter in np.argwhere(stacked.transpose(1, 2, 0)).tolist()
    ]
    if (initial is None) != (final is None):
        raise AutompsError("give both α and Ω, or neither for the trace closure.")
    alpha, omega = (
        None if end is None else _by_state(names, end, role)
        for end, role in ((initial, "α"), (final, "Ω"))
    )
    built = from_edges(edges, alpha, omega, "trace" if alpha is None else "open", names, None)
    unused = [letter for letter, matrix in zip(letters, stacked, strict=True) if not matrix.any()]
    kept = letters_without_edges(read_word(unused, built)[0], built)
    return replace(built, provisos=(*built.provisos, *kept))


def _require_closure(closure: str, initial: Ends | None, final: Ends | None) -> None:
    if closure not in ("open", "trace"):
        raise AutompsError(f'unknown closure "{closure}". Choose "open" or "trace".')
    if closure == "trace" and (initial is not None or final is not None):
        raise AutompsError(
            "under the trace closure a walk ends where it began. Remove `initial` and `final`."
        )
    if closure == "open" and (initial is None or final is None):
        raise AutompsError('an automaton needs `initial` and `final`, or closure = "trace".')


def _rows(edges: Iterable[Sequence[Any]]) -> list[tuple[str, str, str, Any]]:
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise AutompsError(
            "`edges` is a list of [source, letter, target]. For text, use `pattern`."
        )
    rows = []
    for number, edge in enumerate(edges):
        with located(f"edges[{number}]"):
            if isinstance(edge, str) or not isinstance(edge, Sequence) or len(edge) not in (3, 4):
                raise AutompsError(f"an edge is [source, letter, target], not {edge!r}.")
            rows.append(
                (str(edge[0]), letter_text(edge[1]), str(edge[2]), edge[3] if edge[3:] else 1.0)
            )
    return rows


def _ends(ends: Ends, parameters: Parameters) -> dict[str, complex]:
    if isinstance(ends, Mapping):
        return {str(name): read_weight(value, parameters) for name, value in ends.items()}
    if isinstance(ends, Iterable) and not isinstance(ends, str):
        return dict.fromkeys(
            sorted(map(str, ends)) if isinstance(ends, set) else map(str, ends), 1.0
        )
    return {str(ends): 1.0}


def _by_state(names: Sequence[str], vector: Any, role: str) -> dict[str, complex]:
    values = _numbers(vector, (len(names),), role).tolist()
    return {name: value for name, value in zip(names, values, strict=True) if value}


def _declared_states(states: Iterable[Hashable] | int) -> list[str]:
    if is_integer(states):
        require_within_limits(int(states), 0)
        return list(map(str, range(states)))
    if not isinstance(states, Iterable):
        raise AutompsError(f"the states are a list of names or a count, not {states!r}.")
    names = sorted(map(str, states)) if isinstance(states, set) else list(map(str, states))
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise AutompsError(f'the state "{repeated}" is listed twice.')
    return names


def _implied_states(
    rows: list[tuple[str, str, str, Any]], initial: Mapping[str, Any], final: Mapping[str, Any]
) -> list[str]:
    """The states that the edges name. One with no way in or no way out is refused as a typo."""
    sources, targets = ({row[end]: None for row in rows} for end in (0, 2))
    names = [name for row in rows for name in (row[0], row[2])]
    names = list(dict.fromkeys([*(n for n in initial if n in sources or n in final), *names]))
    if not all(name in names for name in [*initial, *final]):
        return names  # the caller refuses the unknown end, which is the likelier mistake
    for number, (source, _, target, _) in enumerate(rows):
        if target not in sources and target not in final:
            name, flaw = target, "no edge leaves it and it is not final"
        elif source not in targets and source not in initial:
            name, flaw = source, "no edge enters it and it is not initial"
        else:
            continue
        others = [other for other in names if other != name]
        raise AutompsError(
            f'edges[{number}]: unknown state "{name}": {flaw}. {suggestion(name, others)}'
        )
    return names


def read_weight(value: object, parameters: Parameters) -> complex:
    if isinstance(value, str):
        return parse_number(value, parameters)
    if isinstance(value, bool) or not isinstance(value, Number):
        raise AutompsError(f"a weight is a number or a formula, not {value!r}.")
    number = complex(value)  # type: ignore[call-overload]
    if not cmath.isfinite(number):
        raise AutompsError(f"the weight {value} is not finite.")
    return complex(number) if number.imag else float(number.real)


def _numbers(given: Any, shape: tuple[int, ...], role: str) -> Any:
    try:
        array = np.array(given, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise AutompsError(f"{role} must be an array of numbers of shape {shape}.") from None
    array = array.ravel() if len(shape) == 1 and array.size in array.shape else array
    if array.shape != shape:
        raise AutompsError(f"{role} must have shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise AutompsError(f"{role} holds a weight that is not finite.")
    return array
