"""Named arrays in one checksummed file that is written as a stream and read by mapping.

This is the container of the `.fmm` file and of a build's records: see docs/model-file.md.
"""

import json
import math
import mmap
import struct
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from xxhash import xxh3_64, xxh3_64_intdigest

from fibermech.errors import InputError

from .arrays import Array
from .files import read_bytes, replacing

VERSION = 2
"""That of a model, and of a record."""
_NEWEST = 3
_MAGIC = b"FIBRMECH"
_HEAD = struct.Struct("<8sQ")
_TAIL = struct.Struct("<QQ8s")


def write_archive(
    path: Path,
    arrays: Iterable[tuple[str, Array]],
    header: Any = None,
    *,
    durable: bool = False,
    version: int = VERSION,
) -> None:
    """Write arrays as they come, so that only one need be in memory."""
    index = {}
    with replacing(path, durable=durable) as temporary, temporary.open("wb") as file:
        file.write(_HEAD.pack(_MAGIC, version))
        for name, array in arrays:
            stored = np.asarray(array, dtype=array.dtype.newbyteorder("<"), order="C")
            data, padding = stored.reshape(-1).view(np.uint8).data, bytes(-stored.nbytes % 16)
            checksum = xxh3_64(data)
            checksum.update(padding)
            index[name] = (stored.dtype.str, stored.shape, file.tell(), checksum.intdigest())
            file.write(data)
            file.write(padding)
        text = json.dumps({"header": header, "arrays": index}).encode()
        file.write(text + _TAIL.pack(len(text), xxh3_64_intdigest(text), _MAGIC))


def is_archive(path: Path) -> bool:
    return read_bytes(path, len(_MAGIC)) == _MAGIC


class Archive(Mapping[str, Array]):
    """The arrays of a file, mapped read-only. Each is checked when first used, unless `trusted`."""

    def __init__(self, path: Path, *, trusted: bool = False) -> None:
        self.path = path
        head = read_bytes(path, _HEAD.size + _TAIL.size)
        if not head.startswith(_MAGIC):
            raise InputError(f"{path}: not a fibermech model, or a damaged one. Make one with `fibermech build`.")
        if len(head) < _HEAD.size + _TAIL.size:
            raise self._damaged("it is cut short")
        self.version = version = _HEAD.unpack_from(head)[1]
        if version > _NEWEST:
            raise InputError(
                f"{path}: has format version {version}, which is newer than this fibermech reads "
                f"({_NEWEST}). Upgrade fibermech, or build the model again."
            )
        with path.open("rb") as file:
            self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self.size = len(self._map)
        length, checksum, magic = _TAIL.unpack(self._map[-_TAIL.size :])
        if magic != _MAGIC or length > self.size or version < 1:
            raise self._damaged("it is cut short or overwritten")
        text = self._map[-_TAIL.size - length : -_TAIL.size]
        if xxh3_64_intdigest(text) != checksum:
            raise self._damaged("its index fails its checksum")
        content = json.loads(text)
        self.header: Any = content["header"]
        self._index: dict[str, Any] = content["arrays"]
        self._unchecked = set() if trusted else set(self._index)

    def __getitem__(self, name: str) -> Array:
        dtype, shape, offset, checksum = self._index[name]
        array = np.frombuffer(self._map, dtype, math.prod(shape), offset)
        if name in self._unchecked:
            padded = array.nbytes + -array.nbytes % 16
            if xxh3_64_intdigest(memoryview(self._map)[offset : offset + padded]) != checksum:
                raise self._damaged(f"the array {name} fails its checksum")
            self._unchecked.discard(name)
        return array.reshape(shape)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def verify(self) -> None:
        """Check every array now."""
        for name in list(self._unchecked):
            self[name]

    def _damaged(self, reason: str) -> InputError:
        return InputError(f"{self.path}: the model file is damaged: {reason}. Copy it again, or rebuild it.")


def release(array: Array) -> None:
    """If the array is a large one of a mapped file, give its memory back. It is read again if it is used again."""
    base: Any = array
    while isinstance(base, np.ndarray | memoryview):
        base = base.obj if isinstance(base, memoryview) else base.base
    if isinstance(base, mmap.mmap) and array.nbytes > 1 << 22 and hasattr(mmap, "MADV_DONTNEED"):
        base.madvise(mmap.MADV_DONTNEED)
