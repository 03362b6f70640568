"""A program that was written for a released version works in every later one.

`releases/pin.py` writes what each release offers. Here each call that it allowed is tried on today's signatures.
"""

import json
from functools import cache
from inspect import Parameter, Signature

import pytest
from releases import pin

RELEASES = sorted(path.stem for path in pin.HERE.glob("*.json"))
BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)

today = cache(pin.surface)


def signature_of(words):
    """The inverse of `pin.parameters`. The defaults stay text."""
    found = []
    kind = Parameter.POSITIONAL_ONLY if "/" in words else Parameter.POSITIONAL_OR_KEYWORD
    for word in words:
        name, _, default = word.partition("=")
        if word == "/":
            kind = Parameter.POSITIONAL_OR_KEYWORD
        elif word == "*":
            kind = Parameter.KEYWORD_ONLY
        elif word.startswith("**"):
            found.append(Parameter(word[2:], Parameter.VAR_KEYWORD))
        elif word.startswith("*"):
            found.append(Parameter(word[1:], Parameter.VAR_POSITIONAL))
            kind = Parameter.KEYWORD_ONLY
        else:
            found.append(Parameter(name, kind, default=default or Parameter.empty))
    return Signature(found)


def names_of(signature, *kinds):
    return [name for name, parameter in signature.parameters.items() if parameter.kind in kinds]


def calls_of(signature):
    """Each number of positional arguments: with the fewest keywords, and with all."""
    positional = names_of(signature, *BY_POSITION, Parameter.VAR_POSITIONAL)
    for count in range(len(positional) + 1):
        given = positional[:count]
        named = [name for name in names_of(signature, *BY_NAME) if name not in given]
        needed = [name for name in named if signature.parameters[name].default is Parameter.empty]
        for keywords in (needed, named + names_of(signature, Parameter.VAR_KEYWORD)):
            if binds(signature, given, keywords):
                yield given, keywords


def binds(signature, positional, keywords):
    try:
        signature.bind(*positional, **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def signature_breaks(released, current):
    if released is None or current is None:
        if released != current:
            yield "was called and is now read, or the reverse"
        return
    old, new = signature_of(released), signature_of(current)
    for positional, keywords in calls_of(old):
        if not binds(new, positional, keywords):
            call = ", ".join(positional + [f"{name}=" for name in keywords])
            yield f"({call}) does not bind to ({', '.join(current)})"
            break

    # A position may get another name. But a name that went to another position would bind the wrong value.
    old_order, new_order = names_of(old, *BY_POSITION), names_of(new, *BY_POSITION)
    for position, name in enumerate(old_order):
        if name in new_order and new_order.index(name) != position:
            yield f"{name} has moved"

    at_its_position = dict(zip(old_order, new_order, strict=False))
    for name, parameter in old.parameters.items():
        heir = new.parameters.get(name) or new.parameters.get(at_its_position.get(name))
        is_pinned = parameter.default not in (Parameter.empty, pin.NOT_PLAIN)
        if is_pinned and heir and heir.default != parameter.default:
            yield f"the default of {name} was {parameter.default}, and is {heir.default}"


def argument_counts(words):
    """The fewest and the most arguments that a command takes."""
    fewest = sum(not word.startswith("[") for word in words)
    most = float("inf") if any("..." in word for word in words) else len(words)
    return fewest, most


def command_breaks(released, current):
    old_fewest, old_most = argument_counts(released["arguments"])
    new_fewest, new_most = argument_counts(current["arguments"])
    if new_fewest > old_fewest or new_most < old_most:
        yield f"took {released['arguments']}, and takes {current['arguments']}"

    old_order, new_order = ([word.strip("[].") for word in entry["arguments"]] for entry in (released, current))
    for position, name in enumerate(old_order):
        if name in new_order and new_order.index(name) != position:
            yield f"{name} has moved"

    for option in released["options"]:
        if option not in current["options"]:
            yield f"{option} is gone"

    was_required = {spelling for spellings in released["required"] for spelling in spellings}
    for spellings in current["required"]:
        if was_required.isdisjoint(spellings):
            yield f"{spellings[0]} is now required"


def breaks(section, released, current):
    compare = command_breaks if section == "commands" else signature_breaks
    found = []
    for name, entry in released.items():
        if name in current:
            found += [f"{name}: {fault}" for fault in compare(entry, current[name])]
        else:
            found.append(f"{name} is gone")
    return found


def test_the_releases_are_pinned():
    assert {"0.1", "0.2"} <= set(RELEASES)


@pytest.mark.parametrize("section", ["python", "commands", "routes"])
@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds(release, section):
    released = json.loads((pin.HERE / f"{release}.json").read_text(encoding="utf-8"))[section]
    assert released
    found = breaks(section, released, today()[section])
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("later", "is_kept"),
    [
        (lambda a, b, c=1, *, d=None: 0, True),
        (lambda a, b, c=1, more=0, *, d=None, other=0: 0, True),
        (lambda a, b, c=1, d=None, _private=0: 0, True),
        (lambda a, renamed=None, c=1, *, d=None, b=None: 0, True),
        (lambda *values, **named: 0, True),
        (lambda a, renamed, c=1, *, d=None: 0, False),
        (lambda a, renamed, c=1, *, d=None, b=None: 0, False),
        (lambda b, a, c=1, *, d=None: 0, False),
        (lambda a, b, more=0, c=1, *, d=None: 0, False),
        (lambda a, b, c=1, *, d=None, more: 0, False),
        (lambda a, b, c, *, d=None: 0, False),
        (lambda a, b, c=2, *, d=None: 0, False),
        (lambda a, b, *, c=1, d=None: 0, False),
        (lambda a, /, b, c=1, *, d=None: 0, False),
        (lambda a, b, c=1: 0, False),
    ],
)
def test_a_signature_may_grow_and_may_not_lose_a_call(later, is_kept):
    released = {"f": pin.parameters(lambda a, b, c=1, *, d=None: 0)}
    found = breaks("python", released, {"f": pin.parameters(later)})
    assert (not found) == is_kept


def test_a_lost_name_and_a_property_that_became_a_method_are_breaks():
    assert breaks("routes", {"GET /models": []}, {}) == ["GET /models is gone"]
    assert breaks("python", {"Result.energy": None}, {"Result.energy": []})


@pytest.mark.parametrize(
    ("change", "is_kept"),
    [
        ({"arguments": ["model", "[cases]", "[more...]"], "options": ["--json", "--new", "-o="]}, True),
        ({"arguments": ["model"]}, False),
        ({"arguments": ["model", "cases", "more"]}, False),
        ({"arguments": ["cases", "model"]}, False),
        ({"options": ["--json", "--output="]}, False),
        ({"options": ["--json=", "-o="]}, False),
        ({"required": [["-o="]]}, False),
    ],
)
def test_a_command_may_grow_and_may_not_lose_a_call(change, is_kept):
    released = {"arguments": ["model", "cases"], "options": ["--json", "-o="], "required": []}
    found = breaks("commands", {"solve": released}, {"solve": released | change})
    assert (not found) == is_kept
