"""The text of a deck as cards: with its includes and parameters filled in, and its parameters' names in full."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fibermech._core.arrays import Array, offsets
from fibermech._core.formula import Formula
from fibermech.errors import InputError, located, unknown
from fibermech.formats.parsing.cursor import parse_numbers
from fibermech.formats.parsing.text import read_text

_PARAMETERS = {
    "node": "nset input system",
    "element": "type elset input",
    "nset": "nset elset generate instance internal unsorted",
    "elset": "elset generate instance internal unsorted",
    "instance": "name part",
    "part": "name",
    "material": "name",
    "elastic": "type",
    "spring": "elset nonlinear orientation",
    "connectorsection": "elset behavior",
}
_OF_SECTIONS = "elset material section density poisson offset1 offset2"
_DEEPEST = 16  # includes inside one another: more go round in a circle


@dataclass(frozen=True)
class Card:
    keyword: str
    """In lower case, with no spaces."""
    options: dict[str, str]
    body: str

    @property
    def lines(self) -> list[list[str]]:
        """The words of each data line. A blank line has none."""
        return [[word.strip('"') for word in re.findall(r'"[^"]*"|[^,\s]+', line)] for line in self.body.split("\n")]

    def line(self, number: int, most: int) -> Array:
        """The numbers on one data line. A line that is missing or blank is all zeros."""
        text = [*self.body.split("\n"), "", "", ""][number]
        return Card(self.keyword, {}, text).rows(1, most)[0] if text.strip(", \t") else np.zeros(most)

    def rows(self, least: int, most: int) -> Array:
        """The data lines' first `most` numbers. Blank or missing ones are zero."""
        text = re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", self.body)
        text = re.sub(r"(?m)^[ \t]*,", "0,", text)  # a blank first number
        text = re.sub(r"(?m)[, \t]+$", "", text)  # commas at the end of a line
        text = re.sub(r"(?m),\s*?(?=,)", ",0", text)  # a blank number between two commas
        lines = np.array([line for line in text.split("\n") if line.strip()], str)
        counts = np.strings.count(lines, ",") + 1
        values = parse_numbers(text.replace(",", " "), float, f"*{self.keyword}")
        if len(values) != counts.sum() or (counts < least).any():
            raise InputError(f"a line under *{self.keyword} has too few numbers: it may be cut short. Check the file.")
        columns = np.arange(most)
        places = offsets(counts)[:-1, None] + columns
        padded = np.append(values, np.zeros(most))
        return np.where(columns < counts[:, None], padded[places], 0)


def cards_of(path: Path) -> tuple[list[Card], str]:
    """The cards, and all the comments."""
    whole = _with_includes(path, path.parent, 0)
    text = _with_parameters(re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", whole))
    if not re.search(r"(?im)^\s*\*node", text):
        raise InputError("is not an Abaqus input file with a mesh: it has no *Node. Check the file and its suffix.")
    return list(_cards(text, path.parent)), "\n".join(re.findall(r"(?m)^[ \t]*\*\*.*", whole))


def _cards(text: str, folder: Path) -> Iterator[Card]:
    for block in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        head, _, body = block.partition("\n")
        keyword = "".join(head.split(",")[0].lower().split())
        known = _PARAMETERS.get(keyword, _OF_SECTIONS if keyword.endswith("section") else "").split()
        while head.rstrip().endswith(",") and _continues(body.partition("\n")[0], known):
            more, _, body = body.partition("\n")
            head += more
        words = (word.partition("=") for word in re.findall(r'(?:"[^"]*"|[^,])+', head)[1:] if word.strip())
        options = {_in_full(key, known): value.strip().strip('"') for key, _, value in words}
        if "input" in options:
            body = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", read_text(folder / options["input"], "latin-1"))
        yield Card(keyword, options, body)


def _continues(line: str, known: list[str]) -> bool:
    flags = {"generate", "internal", "unsorted", "nonlinear"}
    first = line.split(",")[0]
    return bool(re.match(r"\s*[A-Za-z][\w ]*=", line)) or (len(first.strip()) > 2 and _in_full(first, known) in flags)


def _in_full(name: str, known: list[str]) -> str:
    """A parameter may be cut short, as long as it is clear which it is."""
    name = "".join(name.lower().split())
    fits = [full for full in known if full.startswith(name)]
    return fits[0] if len(fits) == 1 else name


def _with_includes(path: Path, main: Path, depth: int) -> str:
    if depth > _DEEPEST:
        raise InputError("includes files that include it in turn. Check its *Include lines.")
    text = read_text(path, "latin-1")
    last = re.findall(r"(?im)^[ \t]*\*(?!\*) *(\w*)", text)[-1:]
    if not text.endswith("\n") and text[-1:].strip() and [word.lower() for word in last] == ["element"]:
        _check_last_label(path, text)

    def included(match: re.Match[str]) -> str:
        """Both programs look beside the main file. People also expect a look beside the one that includes."""
        name = match[1].strip().strip('"').replace("\\", "/")
        source = main / name
        if not source.exists() and (path.parent / name).exists():
            source = path.parent / name
        return _with_includes(source, main, depth + 1).removesuffix("\n")

    return re.sub(r"(?im)^[ \t]*\*include\s*,\s*in?p?u?t?\s*=(.*?),?[ \t]*$", included, text)


def _check_last_label(path: Path, text: str) -> None:
    """With no line end after it, an element's last node is doubtful if it begins another node's number."""
    label = re.split(r"[,\s]", text[-40:])[-1]
    if label.isdigit() and re.search(rf"(?m)^\s*{label}\d+\s*,", text):
        with located(path):
            raise InputError("ends inside an element line, and so may be cut short. If it is whole, add a line end.")


def _with_parameters(text: str) -> str:
    """Put in the value of each <name> that a *Parameter defines."""
    values: dict[str, str] = {}

    def known_value(word: re.Match[str]) -> str:
        return f"({values[word[0]]})" if word[0] in values else word[0]

    for body in re.findall(r"(?ims)^[ \t]*\*parameter[ \t]*\n(.*?)(?=^[ \t]*\*|\Z)", text):
        for name, given in re.findall(r"(?m)(?:^|;)[ \t]*(\w+)[ \t]*=([^;#\n]*)", body):
            if re.fullmatch(r"""\s*("[^"]*"|'[^']*')\s*""", given):
                values[name] = given.strip()[1:-1]
                continue
            source = re.sub(r"\b[A-Za-z_]\w*", known_value, given)
            with located(f"the parameter {name}"):
                formula = Formula(source)
                if not formula.is_constant:
                    raise InputError("uses a name that no *Parameter defines. Define it first.")
            values[name] = f"{formula(np.zeros((1, 3)))[0]:.17g}"

    def value(match: re.Match[str]) -> str:
        if match[1] not in values:
            raise unknown("parameter", match[1], values)
        return values[match[1]]

    text = re.sub(r"(?ims)^[ \t]*\*heading.*?(?=^[ \t]*\*|\Z)", "", text)
    return re.sub(r"<(\w+)>", value, text)
