"""A tree of arrays, numbers and text as one versioned, checksummed HDF5 file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.files.atomic import replacing

FORMAT, VERSION = "automps", 3
Tree = dict[str, Any]

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CHUNK = 2**15
_BEST_COMPRESSION = 1100  # of gzip, in case a file has been repacked
# Every other array holds counts, indices, charges or bytes.
_NOT_WHOLE = ("value", "values", "weight", "matrices", "initial", "final", "energies")
_FAULTS = (
    OSError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    ArithmeticError,
)


@dataclass(frozen=True)
class Joined:
    """Arrays to be stored end to end, each flattened, without a joined copy in memory."""

    pieces: Sequence[Array]


def split(joined: Array, sizes: Sequence[int] | Array) -> list[Array]:
    """The pieces of an array that was stored as `Joined`."""
    if np.sum(sizes) != len(joined) or np.min(sizes, initial=0) < 0:
        raise AutompsError("the sizes of its arrays do not agree.")
    return np.split(joined, np.cumsum(sizes, dtype=np.int64))[:-1]


def write_tree(path: str | PathLike[str], tree: Tree) -> None:
    """Mappings become groups, arrays datasets, and numbers and text attributes."""
    import h5py

    with replacing(path) as file:
        guarded = _GuardedFile(file)
        try:
            # From 1.10 on, the file's own structure has checksums as well.
            with h5py.File(guarded, "w", libver=("v110", "v110")) as root:
                _write_group(root, {"format": FORMAT, "version": _version(tree)} | tree)
        finally:
            if guarded.failure:
                raise guarded.failure


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[Tree]:
    """The file's tree. A fault found while making objects of it is reported as damage."""
    import h5py

    _require_hdf5(Path(path))
    with ExitStack() as stack:
        with _as_damage(path):
            # Given a name, HDF5 refuses a file that is open elsewhere with other settings.
            file = stack.enter_context(open(path, "rb"))
            root = stack.enter_context(h5py.File(file, "r"))
            form, version = (_scalar(root.attrs.get(key)) for key in ("format", "version"))
            ours = isinstance(form, str) and form == FORMAT
            newer = ours and int(version) > VERSION
        if not ours:
            raise AutompsError(f"{path}: this HDF5 file was not written by automps.")
        if newer:
            raise AutompsError(
                f"{path}: this file has format version {version}, from a newer automps; this one "
                f"reads up to version {VERSION}. Upgrade automps to open it."
            )
        with _as_damage(path):
            yield _read_group(root, set())


def _version(tree: Mapping[str, Any]) -> int:
    """The oldest that will do, so that older releases open what they can. Groups give their own."""
    groups = (value for value in tree.values() if isinstance(value, Mapping))
    return max([int(tree.get("version", 1)), *map(_version, groups)])


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def _require_hdf5(path: Path) -> None:
    if not path.is_file():
        raise AutompsError(f"{path}: there is no such file.")
    if path.stat().st_size < len(_SIGNATURE):
        raise AutompsError(f"{path}: this file is empty or cut off. Copy it again.")
    if not _is_hdf5(path):
        raise AutompsError(f"{path}: this is not a readable HDF5 file, such as --out writes.")


@contextmanager
def _as_damage(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise AutompsError(f"{path}: what this file holds does not fit in memory.") from None
    except _FAULTS as error:
        raise AutompsError(
            f"{path}: this file is cut off or damaged ({str(error).rstrip('.')}). "
            "Copy it again, or use an earlier one."
        ) from None


def _write_group(group: Any, tree: Mapping[str, Any]) -> None:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            _write_group(group.create_group(key), value)
        elif isinstance(value, Joined):
            kind = np.result_type(np.int64, *{piece.dtype for piece in value.pieces})
            dataset = _dataset(group, key, (sum(piece.size for piece in value.pieces),), kind)
            start = 0
            for batch in _batches(value.pieces):
                dataset[start : start + len(batch)] = batch.astype(kind, copy=False)
                start += len(batch)
        elif isinstance(value, np.ndarray):
            _dataset(group, key, value.shape, value.dtype)[...] = value
        elif isinstance(value, str):
            group.attrs[key] = _fixed_length(value)
        elif value is not None:
            group.attrs[key] = value


def _dataset(group: Any, key: str, shape: tuple[int, ...], kind: np.dtype[Any]) -> Any:
    if 0 in shape or not shape:
        return group.create_dataset(key, shape, kind)
    chunks = (min(shape[0], _CHUNK),) if len(shape) == 1 else True
    return group.create_dataset(key, shape, kind, chunks=chunks, fletcher32=True)


def _batches(pieces: Sequence[Array]) -> Iterator[Array]:
    """Small pieces joined, since each call into HDF5 costs as much as writing a megabyte."""
    waiting, size = [], 0
    for count, piece in enumerate(pieces, start=1):
        waiting.append(piece.ravel())
        size += piece.size
        if size >= 8 * _CHUNK or (size and count == len(pieces)):
            yield np.concatenate(waiting)
            waiting, size = [], 0


def _fixed_length(text: str) -> Array:
    """HDF5 keeps text of variable length in a heap that has no checksum."""
    import h5py

    data = text.encode(errors="backslashreplace")
    return np.array(data, dtype=h5py.string_dtype("utf-8", max(len(data), 1)))


def _read_group(group: Any, seen: set[object]) -> Tree:
    import h5py

    if group.id in seen:
        raise AutompsError(f"{group.name} is a link")
    seen.add(group.id)
    tree = {key: _scalar(value) for key, value in group.attrs.items()}
    for key in group:
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise AutompsError(f"{key} is a link")
        member = group[key]
        if isinstance(member, h5py.Group):
            tree[key] = _read_group(member, seen)
        elif member.external or member.is_virtual:
            raise AutompsError(f"{key} is kept in another file")
        elif member.nbytes > _BEST_COMPRESSION * member.id.get_storage_size():
            raise AutompsError(f"most of {key} is missing")
        else:
            tree[key] = member[...]
            if key not in _NOT_WHOLE and member.dtype.kind not in "iu":
                if member.size:
                    raise AutompsError(f"{key} has the wrong type: it must hold whole numbers")
                tree[key] = np.zeros(member.shape, np.int64)
            if not np.isfinite(tree[key]).all():
                raise AutompsError(f"{key} holds numbers that are not finite")
    return tree


def _scalar(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode()
    return value.item() if isinstance(value, np.generic) else value


class _GuardedFile:
    """Keeps a failed write from HDF5, which cannot close a file cleanly after one."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._file, name)

        def guarded(*arguments: object) -> object:
            try:
                return 0 if self.failure else method(*arguments)
            except OSError as error:
                self.failure = error
                return 0

        return guarded
