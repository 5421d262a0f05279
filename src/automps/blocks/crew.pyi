from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

def with_crew(threads: int, function: Callable[[], _T]) -> _T: ...
