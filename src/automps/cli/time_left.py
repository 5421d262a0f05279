"""How long a run still has to go."""

import time
from collections import deque


class TimeLeft:
    """From the pace of the last third of the run, since steps get slower as the bond grows."""

    def __init__(self) -> None:
        self._marks = deque[tuple[float, float]]()
        self._began = time.perf_counter()

    def after(self, done: float) -> str:
        """In words, once this share is behind. It is empty while the pace is unknown."""
        marks, now = self._marks, time.perf_counter()
        marks.append((now, done))
        while len(marks) > 2 and marks[1][0] < now - (now - self._began) / 3 and marks[1][1] < done:
            marks.popleft()
        then, before = marks[0]
        if not before < done < 1:
            return ""
        seconds = (1 - done) * (now - then) / (done - before)
        unit, size = ("s", 1) if seconds < 100 else ("min", 60) if seconds < 6000 else ("h", 3600)
        return f"about {max(seconds / size, 1):.0f} {unit} left"
