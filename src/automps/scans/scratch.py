"""A scan's temporary folders. The next scan removes those of one that was killed."""

import os
import shutil
import socket
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from automps.base.errors import AutompsError
from automps.files.lock import locked

_MARKER = "in-use"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    # Machines may share the folder without sharing their locks.
    prefix = f"automps-scan-{zlib.crc32(os.fsencode(socket.gethostname())):08x}-"
    for earlier in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        _remove_if_abandoned(earlier)
    with (
        tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as folder,
        locked(Path(folder, _MARKER)),
    ):
        Path(folder, _MARKER).touch()  # only now, so that a new folder never looks abandoned
        yield Path(folder)


def _remove_if_abandoned(folder: Path) -> None:
    with suppress(OSError, AutompsError):
        if folder.lstat().st_uid == os.getuid() and (folder / _MARKER).exists():
            with locked(folder / _MARKER) as certain:
                if certain:
                    shutil.rmtree(folder)
