"""XInclude, with the part of XPointer that XDMF files use."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from urllib.parse import unquote

from fibermech._core.files import read_bytes
from fibermech.errors import InputError, located

from .markup import parse_xml

FOLDER = "{fibermech}folder"
"""An attribute that each element is given: where its own file is."""
_STEP = re.compile(r"""(/{1,2})([\w:*]+)((?:\[(?:[^\]"']|"[^"]*"|'[^']*')*\])*)""")
_DEEPEST = 64  # elements inside one another: deeper ones come from includes that go round in a circle
_MOST_INCLUDED = 200_000  # elements: a few nested includes can multiply without bound


class Documents:
    """Files whose includes are replaced by the very elements that they point to."""

    def __init__(self) -> None:
        self._roots: dict[Path, ET.Element] = {}
        self._whole: set[ET.Element] = set()
        self._included = 0

    def whole(self, path: Path) -> ET.Element:
        self._expand(self._root(path), path, [])
        return self._root(path)

    def _root(self, path: Path) -> ET.Element:
        if path.resolve() not in self._roots:
            data = read_bytes(path)
            with located(path):
                self._roots[path.resolve()] = root = parse_xml(data)
            for element in root.iter():
                element.set(FOLDER, str(path.parent))
        return self._roots[path.resolve()]

    def _expand(self, element: ET.Element, path: Path, above: list[ET.Element]) -> None:
        if element in above or len(above) > _DEEPEST or self._included > _MOST_INCLUDED:
            raise InputError("includes a part that includes it in turn, or too many parts. Export it again.")
        if element in self._whole:
            return
        children = []
        for child in element:
            if child.tag.lower().endswith("}include"):
                source, found = self._pointed(child, path)
            else:
                source, found = path, [child]
            for target in found:
                self._expand(target, source, [*above, element])
                if target is not child:
                    self._included += sum(1 for _ in target.iter())
            children += found
        element[:] = children
        self._whole.add(element)

    def _pointed(self, include: ET.Element, path: Path) -> tuple[Path, list[ET.Element]]:
        href = include.get("href", "")
        pointer = include.get("xpointer", "").strip()
        if "://" in href or include.get("parse", "xml") != "xml":
            raise InputError(f'includes "{href}", which is not a local XML file. Copy its content in.')
        source = path.parent / unquote(href) if href else path
        root = self._root(source)
        if steps := re.fullmatch(r"element\(((?:/\d+)+)\)", pointer):
            found = selected(root, re.sub(r"\d+", r"*[\g<0>]", steps[1]))
        elif pointer:
            found = selected(root, re.sub(r"(?s)^xpointer\((.*)\)$", r"\1", pointer).strip())
        else:
            found = [root]
        if not found:
            place = f"{href} at {pointer}" if pointer else href
            raise InputError(f"includes {place}, where there is nothing. Export it again.")
        return source, found


def selected(root: ET.Element, path: str) -> list[ET.Element]:
    """The elements at an XPath of names, positions, attributes and `self::` tests."""
    steps = list(_STEP.finditer(path))
    if "".join(step[0] for step in steps) != path or not steps:
        raise InputError(f"points to {path}, which is not a path that can be read. Write the part out in full.")
    top = ET.Element("document")
    top.append(root)
    found = [top]
    for slashes, name, tests in (step.groups() for step in steps):
        parents = found if slashes == "/" else [inner for parent in found for inner in parent.iter()]
        found = []
        for parent in dict.fromkeys(parents):
            children = [child for child in parent if name in ("*", child.tag)]
            for test in re.findall(r"""\[((?:[^\]"']|"[^"]*"|'[^']*')*)\]""", tests):
                children = [child for n, child in enumerate(children, 1) if _passes(child, n, test.strip(), path)]
            found += children
    return list(dict.fromkeys(found))


def _passes(element: ET.Element, position: int, test: str, path: str) -> bool:
    if test.isdigit():
        return position == int(test)
    if re.fullmatch(r"self::\w+(\s+or\s+self::\w+)*", test):
        return element.tag in re.findall(r"self::(\w+)", test)
    equal = r"""@(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')"""
    if re.fullmatch(rf"{equal}(\s+and\s+{equal})*", test):
        return all(element.get(key) == a + b for key, a, b in re.findall(equal, test))
    raise InputError(f"points to {path}, whose test [{test}] cannot be read. Write the part out in full.")
