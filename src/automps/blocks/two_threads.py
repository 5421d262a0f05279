"""Two whole sweeps at once, for tensors whose blocks are too small to share between threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import TypeVar

from automps.blocks.crew import take_turns

_First = TypeVar("_First")
_Second = TypeVar("_Second")


def in_two_threads(
    first: Callable[[], _First], second: Callable[[Callable[[], bool]], _Second]
) -> tuple[_First, _Second]:
    """`second` runs on a new thread, and is handed a function that says whether to give up."""
    over = Event()
    with ThreadPoolExecutor(1, "automps") as pool:
        try:
            beside = pool.submit(second, over.is_set)
        except RuntimeError:  # the system would not start a thread
            return first(), second(over.is_set)
        take_turns(1)
        try:
            return first(), beside.result()
        finally:
            over.set()
            take_turns(-1)
