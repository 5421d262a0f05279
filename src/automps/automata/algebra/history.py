"""Recording operations on automata, so that their fermion signs can be redone on real sites.

Adjoints, mirror images and products carry fermion signs, and only the sites can say which
letters are odd. So `derive` guesses the parities from the letters' names and records each
operation, and `replay` repeats the recorded operations with the true parities.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from automps.automata.algebra.closing_weights import onto_last_letters
from automps.automata.algebra.grading import Grading
from automps.automata.algebra.minimize import minimize
from automps.automata.algebra.products import intersect, multiply
from automps.automata.algebra.rational import concatenate, repeat, scale, star, union
from automps.automata.algebra.reflections import adjoint, reverse
from automps.automata.algebra.tidy import tidy
from automps.automata.algebra.trim import trim
from automps.automata.automaton import Automaton, History, Proviso, letters_without_edges
from automps.automata.clock import TIME

Operation = Callable[..., Automaton]


def reading(as_time: Automaton, as_operator: Automaton, grading: Grading) -> Automaton:
    """Of two readings of the name `time`, the one that the sites call for."""
    return as_operator if grading.has_operator(TIME) else as_time


_GRADED: tuple[Operation, ...] = (adjoint, multiply, reading, reverse)
_UNGRADED: tuple[Operation, ...] = (
    concatenate,
    intersect,
    minimize,
    onto_last_letters,
    repeat,
    scale,
    star,
    tidy,
    trim,
    union,
)
_BY_NAME = {operation.__name__: operation for operation in _GRADED + _UNGRADED}
COMPARED_BY_NAME = Proviso("compared by name")


def derive(operation: Operation, operands: Sequence[Automaton], *arguments: object) -> Automaton:
    """`operation(*operands, *arguments)`, with the operands' provisos and histories."""
    result = _applied(operation, operands, arguments, Grading())
    history = None
    if operation in _GRADED or any(operand.history for operand in operands):
        earlier = tuple(operand.history or operand for operand in operands)
        history = History(operation.__name__, earlier, arguments)
    provisos = [proviso for operand in operands for proviso in operand.provisos]
    if operation is reading:  # what the second says of `time` is true wherever it is chosen
        provisos = list(operands[0].provisos)
    elif operation in (adjoint, multiply):  # these make new letters
        provisos = [proviso for proviso in provisos if proviso.kind != "letter"]
    else:
        provisos += letters_without_edges((a for each in operands for a in each.alphabet), result)
    if operation in (intersect, minimize):
        provisos.append(COMPARED_BY_NAME)
    return replace(result, provisos=tuple(dict.fromkeys(provisos)), history=history)


def replay(automaton: Automaton, grading: Grading) -> Automaton:
    """The automaton with the signs of `grading`."""
    if automaton.history is None:
        return automaton
    done: dict[History, Automaton] = {}
    for step in automaton.history.steps():
        operands = [done[o] if isinstance(o, History) else o for o in step.operands]
        done[step] = _applied(_BY_NAME[step.operation], operands, step.arguments, grading)
    return replace(done[automaton.history], provisos=automaton.provisos, history=None)


def _applied(
    operation: Operation,
    operands: Sequence[Automaton],
    arguments: tuple[object, ...],
    grading: Grading,
) -> Automaton:
    return operation(*operands, *arguments, *[grading] * (operation in _GRADED))
