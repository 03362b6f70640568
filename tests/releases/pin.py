"""Pin what a release offers to programs: `python tests/releases/pin.py 0.3 COMMIT` writes 0.3.json beside this file.

The commit's own code is asked, in a temporary folder. The file of a release must never be written again.
"""

import dataclasses
import inspect
import json
import os
import subprocess
import sys
import tempfile
from functools import cached_property
from importlib import import_module
from inspect import Parameter
from pathlib import Path

HERE = Path(__file__).resolve().parent
NOT_PLAIN = "..."
"""Stands for a default that is not pinned."""


def surface():
    """What the fibermech that is imported offers."""
    return {"python": python_names(), "commands": commands(), "routes": routes()}


def python_names():
    """The parameters of each public function, class and method; and None for what is only read."""
    package = import_module("fibermech")
    found = {}
    for name in package.__all__:
        value = getattr(package, name)
        found[name] = parameters(value) if callable(value) else None
        if inspect.isclass(value):
            found |= {f"{name}.{member}": entry for member, entry in sorted(members(value).items())}
    return found


def members(kind):
    found = {}
    if dataclasses.is_dataclass(kind):
        found = dict.fromkeys(field.name for field in dataclasses.fields(kind))
    own_classes = [base for base in kind.__mro__ if base.__module__.startswith("fibermech")]
    for name in {name for base in own_classes for name in vars(base) if not name.startswith("_")}:
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | cached_property):
            found[name] = None
        elif isinstance(member, classmethod | staticmethod):
            found[name] = parameters(getattr(kind, name))
        elif inspect.isfunction(member):
            found[name] = parameters(member.__get__(kind))  # bound, and so without `self`
    return {name: entry for name, entry in found.items() if not name.startswith("_")}


def parameters(function):
    """As they are written in a definition, such as ["network", "*", "weld=True"]."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception with Python's own constructor
        return ["*args"]
    public = [
        parameter.replace(annotation=Parameter.empty, default=_default(parameter.default))
        for parameter in signature.parameters.values()
        if not parameter.name.startswith("_")
    ]
    kinds = [parameter.kind for parameter in public]
    words = [str(parameter).replace("=Ellipsis", f"={NOT_PLAIN}") for parameter in public]
    if Parameter.KEYWORD_ONLY in kinds and Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(Parameter.KEYWORD_ONLY), "*")
    if Parameter.POSITIONAL_ONLY in kinds:
        words.insert(kinds.count(Parameter.POSITIONAL_ONLY), "/")
    return words


def _default(value):
    return value if value is Parameter.empty or _is_plain(value) else ...


def _is_plain(value):
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def commands():
    from typer.main import get_command

    program = get_command(import_module("fibermech.cli").app)
    found = {f"fibermech {name}": _command(command) for name, command in sorted(program.commands.items())}
    return {"fibermech": _command(program)} | found


def _command(command):
    """An optional argument is in brackets, and one that repeats ends in "...". An option with a value ends in "="."""
    arguments, options, required = [], [], []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            word = f"{parameter.name}..." if parameter.nargs == -1 else parameter.name
            arguments.append(word if parameter.required else f"[{word}]")
            continue
        ending = "" if parameter.is_flag else "="
        spellings = [spelling + ending for spelling in parameter.opts + parameter.secondary_opts]
        options += spellings
        if parameter.required:
            required.append(spellings)
    return {"arguments": arguments, "options": sorted(options), "required": required}


def routes():
    """Each route's query parameters, written as a function's keywords."""
    service = import_module("fibermech.service")
    if not hasattr(service, "make_app"):  # in 0.1 the service is one module
        service = import_module("fibermech.service.app")
    app = service.make_app([])
    found = {f"GET {path}": [] for path in (app.docs_url, app.openapi_url) if path}
    for path, operations in app.openapi()["paths"].items():
        for method, operation in operations.items():
            query = [_query_word(entry) for entry in operation.get("parameters", []) if entry["in"] == "query"]
            found[f"{method.upper()} {path}"] = ["*", *query] if query else []
    return found


def _query_word(entry):
    if entry["required"]:
        return entry["name"]
    return f"{entry['name']}={entry['schema'].get('default')!r}"


def surface_at(commit):
    archive = subprocess.check_output(["git", "archive", commit, "fibermech"], cwd=HERE.parents[1])
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        program = (
            "import json, fibermech, pin\n"
            f"assert fibermech.__file__.startswith({folder!r})\n"
            "print(json.dumps(pin.surface()))"
        )
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(HERE)])}
        return json.loads(subprocess.check_output([sys.executable, "-P", "-c", program], env=environment))


def as_text(found):
    """JSON with one name a line."""
    sections = []
    for section, entries in found.items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        sections.append(f' "{section}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    release, commit = sys.argv[1:]
    text = as_text(surface_at(commit))
    with (HERE / f"{release}.json").open("x", encoding="utf-8") as file:
        file.write(text)
