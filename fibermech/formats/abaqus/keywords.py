"""What in a deck is read, and what is known to be harmless. Anything else is named."""

from fibermech.errors import warn

from .cards import Card

_SECTION = "elset material section density poisson offset1 offset2 temperature lumped rotaryinertia"
_READ = {
    **dict.fromkeys(("beamsection", "beamgeneralsection", "solidsection"), _SECTION),
    **dict.fromkeys(("nset", "elset"), "nset elset generate instance internal unsorted"),
    **dict.fromkeys(("part", "assembly", "material"), "name"),
    **dict.fromkeys(("endpart", "endinstance", "endassembly", "density", "nocompression", "release", "mpc"), ""),
    "node": "nset input system",
    "element": "type elset input",
    "instance": "name part",
    "elastic": "type",
    "plastic": "hardening",
    "expansion": "zero",
    "mass": "elset",
    "spring": "elset nonlinear orientation",
    "connectorsection": "elset behavior",
    "userelement": "type nodes integrationpoints maxdof",
}
"""With the parameters that are read, or that change nothing."""
_HARMLESS = {
    *("heading", "preprint", "parameter", "restart", "amplitude", "surface", "timepoints", "physicalconstants"),
    *("boundary", "damping", "specificheat", "sectioncontrols", "orientation", "system", "output", "transform"),
    *("shellsection", "membranesection"),
}
_EFFECTS = {
    **dict.fromkeys(("equation", "tie", "coupling", "kinematiccoupling", "distributingcoupling"), "joins some nodes"),
    **dict.fromkeys(("rigidbody", "embeddedelement", "contactpair", "contact"), "joins some nodes"),
    **dict.fromkeys(
        ("normal", "nodalthickness", "transverseshearstiffness", "centroid", "shearcenter"), "changes some sections"
    ),
    "initialconditions": "gives an initial stress or state",
}


def name_what_is_left_out(cards: list[Card], name: str) -> None:
    """The steps hold loads and supports, of which none is read."""
    messages, is_in_step = [], False
    for card in cards:
        keyword = card.keyword
        if keyword in ("step", "endstep"):
            is_in_step = keyword == "step"
        elif is_in_step or keyword in _HARMLESS or _is_a_temperature(card):
            continue
        elif keyword not in _READ:
            messages.append(f"*{keyword} {_EFFECTS.get(keyword, 'is not read')}, and is left out")
        else:
            known = _READ[keyword].split()
            others = [key for key in card.options if not any(full.startswith(key) for full in known)]
            messages += [f"{key.upper()} on *{keyword} is not read, and is left out" for key in others]
    for message in dict.fromkeys(messages):
        warn(f"{name}: {message}. If it is the network's, the answer differs.")


def _is_a_temperature(card: Card) -> bool:
    return card.keyword == "initialconditions" and card.options.get("type", "").lower().startswith("temp")
