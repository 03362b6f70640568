"""Write reference.md from the public names' signatures and docstrings: python docs/reference.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import fibermech as fm

HEAD = """\
# Reference

Look up any public name's arguments here. [Python](python.md) shows how they go together. This page is made from the
docstrings, by `python docs/reference.py`.
"""
_WIDTH = 116
_SECTION = re.compile(r"(?m)^(\w+)\n-{3,}\n")


def page() -> str:
    return (
        "\n".join([HEAD, *(block + "\n" for name in sorted(fm.__all__, key=str.lower) for block in _entry(name))])[:-1]
        + "\n"
    )


def _entry(name: str) -> Iterator[str]:
    value = getattr(fm, name)
    yield f"## {name}"
    text, *rest = _SECTION.split(inspect.cleandoc(value.__doc__ or ""))
    if signature := _signature(value):
        lines = textwrap.wrap(name + signature, _WIDTH, subsequent_indent="    ", break_long_words=False)
        yield "\n".join(["```text", *lines, "```"])
    if text.strip() and not text.startswith(f"{name}("):  # a dataclass with none has its signature
        yield text.strip()
    if parameters := dict(zip(rest[::2], rest[1::2], strict=True)).get("Parameters"):
        entries = re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)+)", parameters)
        yield _table("Argument", [(", ".join(f"`{n}`" for n in names.split(", ")), about) for names, about in entries])
    if inspect.isclass(value) and (members := list(_members(value))):
        yield _table("Member", members)


def _signature(value: Any, skipped: int = 0) -> str:
    """With no annotations, whose text differs between versions of Python. One that only fibermech calls has none."""
    if inspect.isclass(value) and issubclass(value, BaseException | dict):
        return ""
    parameters = list(inspect.signature(value).parameters.values())[skipped:]
    if any(item.name.startswith("_") or item.name == "answers" for item in parameters):
        return ""
    plain = [item.replace(annotation=item.empty) for item in parameters]
    return str(inspect.Signature(plain)).replace("<factory>", "…")


def _members(kind: type) -> Iterator[tuple[str, str]]:
    """Those that have a docstring."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("fibermech")]
    for name in sorted({name for base in own for name in vars(base) if not name.startswith("_")}):
        member = inspect.getattr_static(kind, name)
        is_method = inspect.isfunction(member)
        if (is_method or isinstance(member, property | cached_property)) and (text := inspect.getdoc(member)):
            yield f"`{name}{_signature(member, 1) if is_method else ''}`", _SECTION.split(text)[0]


def _table(title: str, rows: list[tuple[str, str]]) -> str:
    cells = (f"| {name} | {' '.join(about.split()).replace('|', '&#124;')} |" for name, about in rows)
    return "\n".join([f"| {title} | Meaning |", "|---|---|", *cells])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
