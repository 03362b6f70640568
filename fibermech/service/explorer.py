"""What the page is sent: its own files, and each model's scene and views."""

from base64 import b64encode
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from fibermech._core.arrays import Array
from fibermech.errors import InputError
from fibermech.problem.cases import LoadCase
from fibermech.problem.results import result_files
from fibermech.report.scene import Scene
from fibermech.solvers.base import Solver, unit_responses

from .controls import controls_of

_OWN = Path(__file__).with_name("page")
POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
"""The browser then loads nothing from another host. Plotly compiles its WebGL loops, and sets styles."""


def page_files() -> dict[str, Path]:
    """By their routes. None of them holds anything of a model."""
    files = {f"/page/{path.name}": path for path in _OWN.iterdir() if path.suffix in (".js", ".css")}
    if (plotly := find_spec("plotly")) and plotly.origin:
        files["/page/plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files | {"/": _OWN / "index.html"}


class Explorer:
    def __init__(self, model: Solver) -> None:
        self._model = model
        self._is_light = model.describe().get("fields") is False

    @cached_property
    def described(self) -> dict[str, Any]:
        """Arrays are little-endian, in single precision and in base 64."""
        scene, network = self._scene, self._model.problem.network
        drawings = [
            {"points": _packed(points), "triangles": _packed(drawing.triangles), "share": drawing.share}
            for points, drawing in zip(scene.points, scene.drawings.values(), strict=True)
        ]
        return {
            "controls": controls_of(self._model),
            "colours": scene.colours,
            "drawings": drawings,
            "bounds": network.bounds.tolist(),
            "is_light": self._is_light,
        }

    def view(self, case: LoadCase, colour: str | None) -> dict[str, Any]:
        if self._is_light:
            raise InputError("a light model has no field to draw. Ask for its field, or build it with fields.")
        fields = result_files(self._model.solve(case))
        found = self._scene.view(fields, colour or self._scene.colours[0])
        return {"drawings": [{"motions": _packed(motions), "values": _packed(values)} for motions, values in found]}

    @cached_property
    def _scene(self) -> Scene:
        if self._is_light:
            return Scene({"": self._model.problem.network})
        return Scene(result_files(unit_responses(self._model, [LoadCase()])[0]))


def _packed(array: Array | None) -> str | None:
    return None if array is None else b64encode(np.ascontiguousarray(array, "<f4").data).decode()
