"""`automps draw`."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from pathlib import Path
from typing import cast

from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.diagram import Diagram
from automps.api.expression import Expression
from automps.api.lattice_picture import lattice_picture
from automps.api.local import Local
from automps.api.mps import MPS
from automps.base.errors import AutompsError, located
from automps.cli.opening import open_model
from automps.cli.outputs import check_file, write_file
from automps.drawing.boxes import draw_expectation
from automps.drawing.diagram import MAX_ROWS
from automps.drawing.picture import Picture, file_content
from automps.model.model import Model
from automps.spaces.geometry import LINE, SQUARE
from automps.spaces.lattice import Chain


def draw(
    *,
    model: str,
    settings: Sequence[str],
    out: str,
    kind: str | None,
    state: bool,
    walk: str | None,
    site: int | None,
) -> None:
    if walk is not None and kind not in (None, "diagram"):
        raise AutompsError("--walk is for a diagram. Leave out --kind.")
    if site is not None and kind != "expectation":
        raise AutompsError("--site goes with --kind expectation.")
    check_file(Path(out), overwrite=True)
    problem, _ = open_model(model, settings)
    state = state or (not problem._parts and problem._file.tables.state is not None)
    if kind == "expectation":
        picture = draw_expectation(len(problem._finite_chain), site)
    else:
        picture = _picture(problem, "diagram" if walk else kind, state, walk)
    write_file(Path(out), file_content(picture, Path(out)))


def _picture(model: Model, kind: str | None, of_state: bool, walk: str | None) -> Picture:
    chain = model._finite_chain
    if model._line and model._parts and not of_state:
        model.mpo()  # refuses what only a finite chain has
    if kind == "lattice" or (kind is None and not of_state and _has_geometry(chain)):
        if of_state:
            raise AutompsError("--kind lattice draws the Hamiltonian. Leave out --state.")
        return lattice_picture(chain, model.hamiltonian if model._parts else None)
    subject = model._state_source if of_state else model.hamiltonian
    if kind == "network" or (kind is None and not isinstance(subject, Expression)):
        if of_state:
            return model.state().draw()
        return (model._pepo if model._file.tables.solve.ansatz == "peps" else model.mpo()).draw()
    if isinstance(subject, MPS):
        subject = subject.diagram()
    if not isinstance(subject, Expression):
        raise AutompsError(f"{model._file.name}: this stored state is drawn with --kind network.")

    agents = [f * Agent._wrap(part._core) for f, part in subject._parts if isinstance(part, Agent)]
    if kind == "agent" or (kind is None and agents):
        with model._file.at():
            agent = cast(Agent, reduce(add, agents)) if agents else Agent.from_local(subject, chain)
            return agent.draw(shape=chain.shape, periodic=chain.periodic)
    diagram = Diagram(subject._placed_diagram(chain))  # also checks every name against the sites
    try:
        automaton = _automaton(subject, chain)
        if kind != "diagram":
            return automaton.draw()
        diagram = automaton.diagram(chain)  # with the automaton's names, and its faded nodes
    except AutompsError as error:
        if kind == "automaton":
            raise AutompsError(f"{model._file.name}: {error} Try --kind diagram.") from None
    if kind is None and max(diagram.bonds, default=1) > MAX_ROWS:
        return _picture(model, "network", of_state, None)
    with located("--walk" if walk else model._file.name):
        return diagram.draw(walk=_walk(walk, len(chain)))


def _has_geometry(chain: Chain) -> bool:
    """Whether rows and columns do not tell how the sites lie and how the MPS visits them."""
    return chain.lattice not in (LINE, SQUARE) or chain._order is not None or any(chain.shift)


def _automaton(subject: Expression, chain: Chain) -> Automaton:
    automata = []
    for factor, part in subject._parts:
        if isinstance(part, Local) and chain.shape[0] == 1 and not any(chain.periodic):
            part = part._automaton()
        if not isinstance(part, Automaton):
            raise AutompsError("only patterns, automata and `local` on an open chain are automata.")
        automata.append(factor * Automaton._wrap(part._core))
    return reduce(add, automata)


def _walk(text: str | None, length: int) -> str | int | None:
    """Digits are a word of kets if there is one for each site, and else the walk's number."""
    return int(text) if text and text.isdecimal() and length != len(text) < 19 else text
