"""Text files as people and their programs save them."""

import codecs
import re
from pathlib import Path

from fibermech._core.files import read_bytes
from fibermech._core.progress import log
from fibermech.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_ACCENTED = set("àáâãäåæçèéêëíîïñóôõöøœùúûüßµμ°²³")
UNREADABLE = "\ufffd"


def require_readable(text: str, place: str) -> None:
    """Bytes of a legacy code page do no harm in a comment or a note, but would in a name."""
    if UNREADABLE in text:
        shown = next(word for word in text.split() if UNREADABLE in word)[:60]
        raise InputError(f"{place} is not UTF-8 text at {shown}, and its code page cannot be told. Save it as UTF-8.")


def _is_western(data: bytes) -> bool:
    """Whether its other letters are common accented ones that stand in Latin words, as in no other script."""
    runs = re.findall(r"([A-Za-z]?)([^\x00-\x7f\xa0]+)(?=([A-Za-z]?))", data.decode("cp1252", "replace"))
    return all(len(run) < 3 and set(run.lower()) <= _ACCENTED and (before or after) for before, run, after in runs)


def read_text(path: Path, fallback: str | None = None, may_be_western: bool = False) -> str:
    """A file's text, with plain line ends. A code page's letters are `UNREADABLE`, or the `fallback`'s."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if may_be_western and encoding == "utf-8" and _is_western(data):
            log.debug("%s is not UTF-8, and is read as Excel saves it in Western Europe and the Americas", path.name)
            text = data.decode("cp1252")
        elif fallback:
            text = data.decode(fallback)
        elif encoding == "utf-8":  # a legacy code page's no-break space is still a space
            text = data.replace(b"\xa0", b" ").decode(encoding, "replace")
        else:
            text = data.decode(encoding, "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
