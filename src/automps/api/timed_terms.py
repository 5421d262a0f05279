"""A list of terms whose weights depend on time. Its numbers wait for the clock."""

from collections.abc import Callable

from automps.api.expression import Expression
from automps.automata.clock import NoTimeError, at_time
from automps.diagrams.diagram import Diagram
from automps.spaces.lattice import Chain


class TimedTerms(Expression):
    """It is read again at each of the few times for which an evolution builds it."""

    def __init__(self, read: Callable[[], Expression]) -> None:
        self._read = read

    def _diagram(self, chain: Chain) -> Diagram:
        return self._read()._diagram(chain)

    def __repr__(self) -> str:
        return "<terms that depend on time>"


def read_now_or_later(read: Callable[[], Expression]) -> Expression:
    try:
        return read()
    except NoTimeError:
        with at_time(0):  # a fault in a later line should not wait for a run
            read()
        return TimedTerms(read)
