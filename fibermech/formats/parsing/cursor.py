"""Reading files that mix lines of keywords with runs of numbers, as text or as bytes."""

import re
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from fibermech._core.arrays import Array
from fibermech.errors import InputError
from fibermech.formats.lines import cut_short

_VISIBLE = re.compile(rb"\S")


class Cursor:
    """A position in a file. Every read checks that the data is there before it takes any memory."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0
        self.binary = False

    def line(self) -> str:
        """The rest of the current line, which may be blank."""
        end = self.data.find(b"\n", self.position)
        end = len(self.data) if end < 0 else end
        text = self.data[self.position : end]
        self.position = min(end + 1, len(self.data))
        return text.decode("utf-8", "replace").strip()

    def words(self) -> list[str]:
        """The words of the next line that is not blank: none at the end of the file."""
        found = _VISIBLE.search(self.data, self.position)
        self.position = found.start() if found else len(self.data)
        return self.line().split()

    def next_is(self, keyword: bytes) -> bool:
        found = _VISIBLE.search(self.data, self.position)
        return found is not None and self.data[found.start() : found.start() + len(keyword)].upper() == keyword

    def numbers(self, count: int, dtype: DTypeLike, what: str) -> Array:
        """The next `count` numbers. In a text file they keep the precision that they were written in."""
        kind = np.dtype(dtype)
        if not 0 <= count * (kind.itemsize if self.binary else 1) <= len(self.data) - self.position:
            raise cut_short(f"{what} should have {count} values")
        if self.binary:
            values = np.frombuffer(self.data, kind, count, self.position)
            self.position += values.nbytes
            return values.astype(kind.newbyteorder("="))
        first = int(np.searchsorted(self._word_ends, self.position, side="right"))
        if first + count > len(self._word_ends):
            raise cut_short(f"{what} should have {count} values, and has {len(self._word_ends) - first}")
        end = int(self._word_ends[first + count - 1]) if count else self.position
        text = self.data[self.position : end]
        self.position = end
        values = parse_numbers(text, float if kind.kind == "f" else np.int64, what)
        if len(values) != count:
            raise cut_short(f"{what} should have {count} values, and has {len(values)}")
        return values.astype(kind) if kind == np.uint8 else values

    @cached_property
    def _word_ends(self) -> Array:
        visible = np.append(np.frombuffer(self.data, np.uint8) > 32, False)
        return np.flatnonzero(visible[:-1] & ~visible[1:]) + 1


def parse_numbers(text: bytes | str, dtype: DTypeLike, what: str) -> Array:
    """Numbers with white space between them."""
    if not text.strip():
        return np.zeros(0, dtype)
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops early
            return np.fromstring(text, dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        raise InputError(
            f"{what} has fewer numbers than its header claims, or text among them. Export the file again."
        ) from None
