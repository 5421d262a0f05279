"""Text to automata, formulas and numbers."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from automps.automata.algebra.closing_weights import onto_last_letters
from automps.automata.algebra.history import derive, reading
from automps.automata.algebra.rational import first_edges
from automps.automata.algebra.tidy import tidy
from automps.automata.automaton import Automaton
from automps.automata.formula import POSITION, Formula
from automps.automata.language.grammar import Reader
from automps.automata.language.names import Names
from automps.automata.language.parameters import Parameters, resolve_parameters
from automps.automata.language.phrases import NumberOrLetterError, Phrase, as_formula, as_phrase
from automps.automata.letter import Letter
from automps.base.errors import AutompsError


def parse_pattern(
    text: str, parameters: Parameters = None, variables: Collection[str] = POSITION
) -> Phrase:
    """A whole pattern. Its automaton holds the provisos to check once there are sites.

    Only the sites can say whether `time` is an operator, so both readings are kept until then.
    """
    known = resolve_parameters(parameters)
    as_time = Names(known, variables, letters=True, clock=bool(variables))
    as_operator = Names(known, variables, letters=True, clock=False)
    try:
        phrase = _phrase(text, as_time)
    except AutompsError as error:
        with suppress(AutompsError):
            if as_time.has_read_time:
                return _phrase(text, as_operator)
        raise error from None
    with suppress(AutompsError):
        if as_time.has_read_time:
            other = _phrase(text, as_operator)
            if phrase.can_be_empty and not other.can_be_empty:
                return other
            return replace(phrase, automaton=derive(reading, [phrase.automaton, other.automaton]))
    return phrase


def _phrase(text: str, names: Names) -> Phrase:
    reader = Reader(text, names)
    with _with_advice_on(names):
        phrase = as_phrase(reader.read())
    automaton = phrase.automaton
    if any(weight.formulas for _, weight in automaton.final):
        automaton = derive(onto_last_letters, [automaton])
    automaton = derive(tidy, [automaton])
    for _, weight in automaton.final:
        for formula in weight.formulas:
            raise formula.mark.error(
                "a weight by position takes the site of the next letter, and none need follow."
                if formula.variables
                else "a weight in time belongs to the next letter, and none need follow.",
                "Put it in front of the letter that it belongs to.",
            )
    provisos = (*names.provisos, *reader.provisos, *automaton.provisos)
    return replace(phrase, automaton=replace(automaton, provisos=provisos))


def parse_one_site(
    text: str, parameters: Parameters = None, variables: Collection[str] = ()
) -> Automaton:
    """A pattern whose words are all one letter long."""
    phrase = parse_pattern(text, parameters, variables)
    if not phrase.one_site:
        raise phrase.mark.error(
            "this must stand on one site.",
            "Write X@Z for a product there. Letters side by side are on different sites.",
        )
    return phrase.automaton


def parse_letters(text: str, parameters: Parameters = None) -> list[tuple[complex, Letter]]:
    """The weighted letters of a one-site pattern."""
    return weighted_letters(parse_one_site(text, parameters))


def weighted_letters(automaton: Automaton) -> list[tuple[complex, Letter]]:
    """The words of one letter, of an automaton without weights by position."""
    return [
        (edge.weight.times(ending).number, edge.letter)
        for edge in first_edges(automaton)
        for ending in automaton.accepting[edge.target]
    ]


def parse_formula(
    text: str, variables: Collection[str] = ("i", "j", "r"), parameters: Parameters = None
) -> Formula:
    names = Names(resolve_parameters(parameters), variables, letters=False)
    return as_formula(Reader(text, names).read(), "a formula")


def parse_number(text: str, parameters: Parameters = None) -> complex:
    """The value of a formula without variables: a float if it is real."""
    number: complex = parse_formula(text, (), parameters).evaluate({}).item()
    return number


@contextmanager
def _with_advice_on(names: Names) -> Iterator[None]:
    try:
        yield
    except NumberOrLetterError as error:
        raise AutompsError(f"{error}{names.name_hints()}") from None
