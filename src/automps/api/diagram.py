"""The public diagram: an automaton unrolled over a fixed number of sites."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from numpy.typing import ArrayLike

import automps as am
from automps.api.arguments import whole_number
from automps.api.expression import Expression
from automps.api.pictures import FilePath, shown
from automps.automata.language.parser import parse_letters
from automps.automata.letter import Letter
from automps.base.arrays import finite_numbers, is_integer
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams import diagram
from automps.diagrams.editing import edges as editing
from automps.diagrams.editing import gauge, printing, redundancy
from automps.diagrams.editing.as_automaton import as_automaton
from automps.diagrams.editing.walks import Walk, find_walk, terms, walks
from automps.diagrams.trim import trimmed
from automps.drawing.diagram import draw_diagram
from automps.drawing.picture import Picture
from automps.spaces.lattice import Chain


class Diagram(Expression):
    """Nodes at each cut and lettered edges across each site. Each walk across it gives a term.

    Cut c lies to the left of site c. A node is given by its name or by its number in the cut.
    Get a diagram from an automaton's, a state's or an operator's `.diagram`. It never changes:
    every method returns a new one.

    Examples
    --------
    >>> diagram = am.pattern("I* X X I*").diagram(3)
    >>> sorted(diagram.terms())
    ['I X X', 'X X I']
    """

    def __init__(self, core: diagram.Diagram) -> None:
        if not isinstance(core, diagram.Diagram):
            raise AutompsError("a Diagram comes from the .diagram of an Automaton, MPS or MPO.")
        self._core = core
        self._untrimmed = core

    @classmethod
    def _wrap(cls, core: diagram.Diagram) -> Self:
        return cls(core)

    def __len__(self) -> int:
        return len(self._core.layers)

    @property
    def bonds(self) -> list[int]:
        """The numbers of nodes at the N − 1 inner cuts."""
        return list(self._core.widths[1:-1])

    @property
    def closure(self) -> str:
        """`"open"`, or `"trace"` if a walk must end at the node where it began."""
        return self._core.closure

    def nodes(self, cut: int) -> tuple[str, ...]:
        """The names of the nodes at a cut.

        Parameters
        ----------
        cut
            From 0 to N.
        """
        return editing.node_names(self._core, whole_number(cut, "cut", 0, len(self)))

    def edges(self, site: int) -> list[tuple[str, str, str, complex]]:
        """(source, letter, target, weight) of each edge across a site.

        Parameters
        ----------
        site
            The site, counted from 0.
        """
        layer = self._core.layers[self._site(site)]
        before, after = self.nodes(site), self.nodes(site + 1)
        return [
            (before[source], str(self._core.alphabet[letter]), after[target], weight)
            for source, letter, target, weight in zip(
                layer.source, layer.letter, layer.target, layer.weight.tolist(), strict=True
            )
        ]

    def trim(self) -> Diagram:
        """Without the nodes and edges that no walk uses. Pictures still show them, faded."""
        result = Diagram(trimmed(self._core))
        result._untrimmed = self._untrimmed
        return result

    def walks(self) -> Iterator[Walk]:
        """Every walk, with its `nodes`, `letters`, `word` and `weight`, one at a time.

        Examples
        --------
        >>> [walk.word for walk in am.pattern("I* Z I*").diagram(2).walks()]
        ['I Z', 'Z I']
        """
        return walks(self._core)

    def terms(self) -> dict[str, complex]:
        """Each word with the summed weight of its walks, for up to 100,000 walks."""
        return terms(self._core)

    def matrices(self) -> list[list[list[str]]]:
        """Each site's matrix as rows of text. `print` sets them side by side."""
        return printing.matrices(self._core)

    def latex(self) -> str:
        """The product of the matrices, for math mode with amsmath."""
        return printing.as_latex(self._core)

    def edit(self, site: int, source: str | int, target: str | int, label: str | None) -> Diagram:
        """Replace the edge between two nodes at one site.

        Parameters
        ----------
        site
            The site, counted from 0.
        source, target
            The nodes to the left and to the right of the site, by name or number.
        label
            Such as `"Z"` or `"0.5 X + Z"`. `None` or `"0"` removes the edge.

        Examples
        --------
        >>> am.pattern("X X").diagram(2).edit(1, 0, 0, "2 Z").terms()
        {'X Z': 2.0}
        """
        near = editing.find_node(self._core, self._site(site), source)
        far = editing.find_node(self._core, site + 1, target)
        if is_integer(label) and label == 0:
            label = None
        if not isinstance(label, str | None):
            raise AutompsError(f'a label is text such as "0.5 Z", or None; not {label!r}.')
        letters: dict[Letter, complex] = {}
        for weight, letter in [] if label in (None, "0") else parse_letters(plain(label)):
            letters[letter] = letters.get(letter, 0) + weight
        return Diagram(editing.edited(self._core, site, near, far, letters))

    def gauge(self, cut: int, matrix: ArrayLike, *, inverse: ArrayLike | None = None) -> Diagram:
        """Insert X·X⁻¹ at a cut. A gauge that would change any term is refused.

        Parameters
        ----------
        cut
            The number of sites to the left of the cut.
        matrix
            X, as [old node, new node]. It need not be square.
        inverse
            X⁻¹. By default the pseudo-inverse.
        """
        given = None if inverse is None else finite_numbers(inverse, "the inverse")
        return Diagram(gauge.gauged(self._core, self._cut(cut), finite_numbers(matrix, "X"), given))

    def reorder(self, cut: int, nodes: Sequence[str | int]) -> Diagram:
        """The nodes of a cut in another order.

        Parameters
        ----------
        cut
            The number of sites to the left of the cut.
        nodes
            All of the cut's nodes, by name or number, in the new order.
        """
        if not isinstance(nodes, Iterable):
            raise AutompsError(f"a new order lists the nodes of the cut, not {nodes!r}.")
        order = [editing.find_node(self._core, self._cut(cut), node) for node in nodes]
        return Diagram(gauge.reordered(self._core, self._cut(cut), order))

    def insert_node(self, cut: int, position: int, *, name: str | None = None) -> Diagram:
        """One more node at a cut, without edges.

        Parameters
        ----------
        cut
            The number of sites to the left of the cut.
        position
            The number that the new node gets. Later nodes move up by one.
        name
            The new node's name.
        """
        position = whole_number(position, "position", 0, self._core.widths[self._cut(cut)])
        if not isinstance(name, str | None):
            raise AutompsError(f"a node's name is text, not {name!r}.")
        return Diagram(gauge.with_empty_node(self._core, cut, position, name))

    def remove_redundant(self, cut: int | None = None) -> Diagram:
        """Drop, by SVD of two neighbouring sites, the nodes that are not needed.

        Letters count as independent symbols. `mps` and `mpo` also use their matrices.

        Parameters
        ----------
        cut
            The cut to work on. By default every cut.
        """
        if cut is None:
            return Diagram(redundancy.without_any_redundant(self._core))
        return Diagram(redundancy.without_redundant(self._core, self._cut(cut)))

    def automaton(self) -> am.Automaton:
        """An automaton with a state `cut:node` for each node, and no words of other lengths."""
        return am.Automaton._wrap(as_automaton(self._core))

    def draw(
        self, path: FilePath | None = None, *, walk: Walk | str | int | None = None
    ) -> Picture:
        """A picture of the nodes and edges.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        walk
            A walk to highlight: one from `walks()`, its number among them, or its word.
        """
        edges = None if walk is None else find_walk(self._untrimmed, walk)
        return shown(draw_diagram(self._untrimmed, edges), path)

    def __str__(self) -> str:
        return printing.as_text(self._core)

    def __repr__(self) -> str:
        closure = ", closed by the trace" * (self.closure == "trace")
        return f"<Diagram of {len(self)} sites, up to {max(self._core.widths)} nodes wide{closure}>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        try:
            return self.draw()._repr_mimebundle_()
        except AutompsError:
            return {"text/plain": repr(self)}

    @property
    def _is_state(self) -> bool:
        return any(letter.ket is not None for letter in self._core.alphabet)

    def _diagram(self, chain: Chain) -> diagram.Diagram:
        if len(chain) != len(self):
            raise AutompsError(
                f"this diagram has {len(self)} sites and the chain has {len(chain)}. "
                "Unroll the automaton to the chain's length."
            )
        return self._core

    def _site(self, site: int) -> int:
        return whole_number(site, "site", 0, len(self) - 1)

    def _cut(self, cut: int) -> int:
        """A cut with a site on each side. Under the trace, that includes the seam."""
        if len(self) == 1:
            raise AutompsError("a diagram of one site has no cut between two sites.")
        seam = self.closure == "trace"
        return whole_number(cut, "cut", 1 - seam, len(self) - 1 + seam)
