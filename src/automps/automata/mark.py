"""A place in a user's text, and the errors that put a caret under it."""

from typing import NamedTuple

from automps.base.errors import AutompsError

_CONTEXT = 40


class Mark(NamedTuple):
    """The characters from `start` up to `end` of `text`."""

    text: str
    start: int
    end: int

    @property
    def spelling(self) -> str:
        """The marked text on one line, with the middle of a long one left out."""
        if self.end - self.start > 2 * _CONTEXT:
            head = self.text[self.start : self.start + _CONTEXT]
            marked = f"{head} … {self.text[self.end - _CONTEXT : self.end]}"
        else:
            marked = self.text[self.start : self.end]
        return " ".join(marked.split())

    def through(self, last: "Mark") -> "Mark":
        return Mark(self.text, self.start, last.end)

    def touches(self, following: "Mark") -> bool:
        return self.end == following.start

    def message(self, cause: str, way_out: str = "") -> str:
        """The cause, then the marked line with a caret under the place, then the way out."""
        first = self.text.rfind("\n", 0, self.start) + 1
        last = self.text.find("\n", self.start)
        last = len(self.text) if last < 0 else last
        end = min(self.end, last, self.start + _CONTEXT)
        left, right = max(first, self.start - _CONTEXT), min(last, end + _CONTEXT)
        before = "…" * (left > first) + self.text[left : self.start]
        line = before + self.text[self.start : right] + "…" * (right < last)
        shown = "".join(character if character.isprintable() else " " for character in line)
        caret = " " * len(before) + "^" * max(1, end - self.start)
        return f"{cause}\n    {shown}\n    {caret}\n{way_out}".rstrip()

    def error(self, cause: str, way_out: str = "") -> AutompsError:
        return AutompsError(self.message(cause, way_out))


def error_at(mark: Mark | None, cause: str, way_out: str) -> AutompsError:
    """With a caret, if the cause has a place in some text."""
    return mark.error(cause, way_out) if mark else AutompsError(f"{cause} {way_out}".rstrip())
