"""An agent from the table of rules that people write."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from automps.automata.agents.agent import MAX_RULES, Agent, Rule
from automps.automata.language.explicit import read_weight
from automps.automata.language.parameters import Parameters
from automps.automata.language.parser import parse_letters
from automps.base.arrays import Array, frozen, real_if_exact
from automps.base.errors import AutompsError, located, suggestion

Name = str | int
Signals = Name | Iterable[Name] | Mapping[Name, complex | str]


def agent_from_table(
    table: Iterable[Sequence[Any]],
    initial: Signals | None,
    final: Signals | None,
    corner: Signals | None,
    closure: str,
    parameters: Parameters,
) -> Agent:
    _require_closed(initial, final, corner, closure)
    numbers: dict[str, int] = {}
    rules: list[Rule] = []
    for count, row in enumerate(table, 1):
        with located(f"rule {count}"):
            rules += _rules(row, numbers, parameters)
        if len(rules) > MAX_RULES:
            raise AutompsError(f"an agent can have at most {MAX_RULES:,} rules.")
    if not rules:
        raise AutompsError("an agent needs at least one rule.")
    kinds = {rule.letter.ket is None: rule.letter for rule in rules}
    if len(kinds) > 1:
        raise AutompsError(
            f'these rules mix the operator "{kinds[True]}" and the ket "{kinds[False]}". '
            "An agent is either an operator or a state."
        )

    entering = _weights("initial", initial, numbers, parameters)
    leaving = last = _weights("final", final, numbers, parameters)
    if corner is not None:
        last = _weights("corner", corner, numbers, parameters)
        last = frozen(last * np.where(leaving, leaving, 1))
    kind: Any = closure
    agent = Agent(
        tuple(numbers), tuple(rules), entering, leaving, last, np.ones(len(numbers)), kind
    )
    _require_no_misspelling(agent)
    return agent


def _require_closed(
    initial: Signals | None, final: Signals | None, corner: Signals | None, closure: str
) -> None:
    if closure not in ("open", "trace"):
        raise AutompsError(
            f'unknown closure "{closure}". {suggestion(str(closure), ["open", "trace"])}'
        )
    if closure == "trace" and corner is not None:
        raise AutompsError('closure = "trace" leaves no corner. Remove `corner`.')
    given = (initial is not None) + (final is not None)
    if given == 1 or (given == 0 and closure == "open"):
        raise AutompsError(
            'an agent needs both `initial` and `final` signals, or closure = "trace" for a torus, '
            "or all three for a cylinder."
        )


def _rules(row: Sequence[Any], numbers: dict[str, int], parameters: Parameters) -> list[Rule]:
    if not isinstance(row, list | tuple) or len(row) not in (5, 6) or not isinstance(row[2], str):
        raise AutompsError(
            f"expected [up, left, letter, right, down], such as "
            f'["a", "a", "0.5 X", "b", "b"], but found {row!r:.80}.'
        )
    up, left, right, down = (numbers.setdefault(_name(row[k]), len(numbers)) for k in (0, 1, 3, 4))
    letters = parse_letters(row[2], parameters)
    factor = read_weight(row[5], parameters) if row[5:] else 1
    return [Rule(up, left, letter, right, down, factor * weight) for weight, letter in letters]


def _name(signal: object) -> str:
    if not isinstance(signal, str | int | np.integer):
        raise AutompsError(f"a signal is a name or a whole number, but found {signal!r:.80}.")
    return str(signal).strip()


def _weights(
    key: str, signals: Signals | None, numbers: Mapping[str, int], parameters: Parameters
) -> Array:
    weights = np.zeros(len(numbers), complex)
    if signals is None:
        return frozen(weights.real)
    if not isinstance(signals, Mapping):
        if isinstance(signals, str) or not isinstance(signals, Iterable):
            signals = [signals]
        signals = dict.fromkeys(map(_name, signals), 1)
    with located(key):
        for signal, weight in signals.items():
            if (name := _name(signal)) not in numbers:
                raise AutompsError(f'no rule has the signal "{name}". {suggestion(name, numbers)}')
            weights[numbers[name]] = read_weight(weight, parameters)
        if not weights.any():
            raise AutompsError("name at least one signal, with a weight that is not 0.")
    return frozen(real_if_exact(weights))


def _require_no_misspelling(agent: Agent) -> None:
    """A misspelt signal would silently disable its rule."""
    uses = Counter(s for rule in agent.rules for s in (rule.up, rule.left, rule.right, rule.down))
    common = {name.casefold(): name for k, name in enumerate(agent.signals) if uses[k] > 2}
    for k, name in enumerate(agent.signals):
        if uses[k] > 1 or agent.initial[k] or agent.final[k] or agent.corner[k]:
            continue
        if near := get_close_matches(name.casefold(), common, n=1, cutoff=0.75):
            raise AutompsError(
                f'the signal "{name}" appears only once, so its rule can never be used. '
                f'Did you mean "{common[near[0]]}"?'
            )
