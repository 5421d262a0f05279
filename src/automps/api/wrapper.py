"""How a public class holds the data type whose methods it lists."""

from typing import Generic, Self, TypeVar

Core = TypeVar("Core")


class Wrapper(Generic[Core]):
    _core: Core

    @classmethod
    def _wrap(cls, core: Core) -> Self:
        """Without the constructor, which reads what a user writes."""
        wrapped = cls.__new__(cls)
        wrapped._core = core
        return wrapped
