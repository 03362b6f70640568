"""Typed records of arrays, and the one way in which they are stored: what jobs take and give.

A record is a frozen dataclass with no defaults. Its fields are arrays, sparse matrices, numbers, None, other
records, and lists or integer-keyed mappings of those. Reading maps the file, and opens an entry only when used.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import scipy.sparse as sp
from xxhash import xxh3_128

from fibermech.errors import InputError

from .archive import Archive, write_archive
from .arrays import Array

_Record = TypeVar("_Record", bound="Record")
_Part = TypeVar("_Part")
_STORED = "stored fields"  # where a record that was read keeps its unopened entries: no field can have this name


class Record:
    kinds: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        Record.kinds[cls.__name__] = cls

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), _values(self)  # a cluster shares no disk

    def __sizeof__(self) -> int:
        """By this, Dask sends a job to its inputs, and spills records to disk."""
        arrays: list[Array] = []
        _described(self, arrays)
        return sum(array.nbytes for array in arrays)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A field of a stored record, when it is first used."""
            stored = vars(self).get(_STORED, {})
            if name not in stored:
                raise AttributeError(name)
            value = stored[name]
            vars(self)[name] = value
            return value


def write_record(path: Path, record: Record) -> None:
    arrays: list[Array] = []
    layout = _described(record, arrays)
    write_archive(path, ((str(number), array) for number, array in enumerate(arrays)), layout)


def digest_of(record: Record) -> bytes:
    """Of all its content."""
    arrays: list[Array] = []
    digest = xxh3_128(repr(_described(record, arrays)).encode())
    for array in arrays:
        digest.update(f"{array.dtype.str} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.digest()


def read_record(path: Path, kind: type[_Record]) -> _Record:
    archive = Archive(path, trusted=True)
    record = _opened(archive, archive.header)
    assert isinstance(record, kind)
    return record


def is_whole(path: Path) -> bool:
    """Whether an earlier run left a whole record here."""
    try:
        Archive(path).verify()
    except InputError:
        return False
    return True


@dataclass(frozen=True)
class Stored(Generic[_Record, _Part]):
    """The part that `pick` takes from a record on disk. It is read by whoever needs it."""

    path: Path
    kind: type[_Record]
    pick: Callable[[_Record], _Part]

    def load(self) -> _Part:
        return self.pick(read_record(self.path, self.kind))


def _values(record: Any) -> tuple[Any, ...]:
    return tuple(getattr(record, item.name) for item in fields(record))


def _described(value: Any, arrays: list[Array]) -> Any:
    """JSON, in which an array is its place in `arrays`, and all else a list that begins with its kind."""
    parts: Iterable[Any]
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return len(arrays) - 1
    if isinstance(value, Record):
        names = [item.name for item in fields(value)]  # type: ignore[arg-type]
        head = [type(value).__name__, names]
        parts = _values(value)
    elif isinstance(value, Mapping):
        head = ["mapping", list(value)]
        parts = value.values()
    elif isinstance(value, list):
        head = ["list", []]
        parts = value
    elif sp.issparse(value):
        rows = value.tocsr()
        head = ["sparse", np.array(rows.shape).tolist()]
        parts = (rows.data, rows.indices, rows.indptr)
    else:
        return ["plain", value]
    return [*head, *(_described(part, arrays) for part in parts)]


def _opened(archive: Archive, layout: Any) -> Any:
    if isinstance(layout, int):
        return archive[str(layout)]
    kind, about, *parts = layout
    if kind == "plain":
        return about
    if kind == "list":
        return [_opened(archive, part) for part in parts]
    if kind == "sparse":
        return sp.csr_array(tuple(_opened(archive, part) for part in parts), shape=tuple(about))
    entries = _Entries(archive, dict(zip(about, parts, strict=True)))
    if kind == "mapping":
        return entries
    record = object.__new__(Record.kinds[kind])
    vars(record)[_STORED] = entries
    return record


class _Entries(Mapping[Any, Any]):
    def __init__(self, archive: Archive, layouts: dict[Any, Any]) -> None:
        self._archive = archive
        self._layouts = layouts

    def __getitem__(self, key: Any) -> Any:
        return _opened(self._archive, self._layouts[key])

    def __iter__(self) -> Iterator[Any]:
        return iter(self._layouts)

    def __len__(self) -> int:
        return len(self._layouts)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __contains__(self, key: object) -> bool:
        return key in self._layouts
