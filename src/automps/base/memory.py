"""How much memory this process may use: the machine's, or less under a batch job's limits."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

if sys.platform != "win32":
    import resource

_PROCESS = Path("/proc/self")
# By the type of the file system. Above `memory.high` a process is all but stopped.
_LIMIT_FILES = {"cgroup": ("memory.limit_in_bytes",), "cgroup2": ("memory.max", "memory.high")}


def usable_bytes() -> float:
    """The least of the physical memory, the cgroups' limits and what `ulimit` leaves."""
    if not hasattr(os, "sysconf"):
        return math.inf
    page = os.sysconf("SC_PAGE_SIZE")
    return min(page * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits(), *_rlimits(page), math.inf)


def _cgroup_limits() -> Iterator[int]:
    """Of the process's own cgroup and of each above it: a queue limits the job, not the task."""
    own = {}
    for line in _text(_PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, root, mount in _cgroup_mounts():
        if kind in own:
            # A container may see only its own cgroup, under the name that the host gives it.
            visible = own[kind].is_relative_to(root) and ".." not in own[kind].parts
            below = own[kind].relative_to(root) if visible else PurePosixPath()
            for folder in below, *below.parents:
                texts = (_text(Path(mount, folder, name)).strip() for name in _LIMIT_FILES[kind])
                yield from (int(text) for text in texts if text.isdecimal())


def _cgroup_mounts() -> Iterator[tuple[str, str, str]]:
    """The type, the top cgroup and the mount point of each hierarchy that may limit memory."""
    for line in _text(_PROCESS / "mountinfo").splitlines():
        place, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] == "cgroup2" or (system[0] == "cgroup" and "memory" in system[-1].split(",")):
            root, mount = (
                re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
                for path in place[3:5]
            )
            yield system[0], root, mount


def _rlimits(page: int) -> Iterator[int]:
    """Less what is mapped already, since libraries and thread stacks count against these."""
    for kind, field in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = _text(_PROCESS / "statm").split()
            yield max(0, limit - page * int(pages[field] if pages else 0))


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
