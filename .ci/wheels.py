"""Check that the versions which pip would choose all have wheels, so that no system needs a compiler.

Its own choice is the newest that the requirements allow. Linux gets wheels first, so its versions stand for those.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path

from packaging.requirements import Requirement

PYTHON = "3.12"
LINUX = ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux_2_24_x86_64", "manylinux2014_x86_64")
SYSTEMS = {
    ("linux", "x86_64"): LINUX,
    ("darwin", "arm64"): ("macosx_14_0_arm64",),
    ("darwin", "x86_64"): ("macosx_14_0_x86_64",),
    ("win32", "AMD64"): ("win_amd64",),
}


@cache
def chosen(requirements: tuple[str, ...], platforms: tuple[str, ...]) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "-qq", "--dry-run", "--report", "-", "--target", target]
        command += ["--only-binary=:all:", "--python-version", PYTHON, *(f"--platform={name}" for name in platforms)]
        report = json.loads(subprocess.run([*command, *requirements], stdout=subprocess.PIPE, check=True).stdout)
    return {item["metadata"]["name"].lower(): item["metadata"]["version"] for item in report["install"]}


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    stated, faults = list(map(Requirement, project["dependencies"])), []
    for (system, machine), platforms in SYSTEMS.items():
        there = {"sys_platform": system, "platform_machine": machine, "python_version": PYTHON}
        needed = tuple(f"{r.name}{r.specifier}" for r in stated if not r.marker or r.marker.evaluate(there))
        newest = chosen(needed, LINUX)
        for name, version in chosen(needed, platforms).items():
            if newest.get(name, version) != version:
                faults.append(
                    f"{system} on {machine}: {name} {newest[name]} has no wheel. The last with one is {version}."
                )
    sys.exit("\n".join(faults) or None)


main()
