"""What `plot()` draws of each kind of thing."""

from itertools import islice
from pathlib import Path
from typing import Any

from fibermech._core.files import PathLike
from fibermech.analysis.convergence import Convergence
from fibermech.analysis.laboratory import Measurement
from fibermech.analysis.path.outcome import LoadPath
from fibermech.analysis.properties import Properties
from fibermech.analysis.stability.shapes import Shapes
from fibermech.errors import InputError
from fibermech.problem.results import Result, result_files

from .charts import plot_convergence, plot_curve, plot_polar
from .pictures import plot_field


def plot(thing: Any, path: PathLike | None, **options: Any) -> Any:
    file = None if path is None else Path(path)
    if isinstance(thing, Measurement):
        thing = thing.path or thing.result
    if isinstance(thing, LoadPath):
        return plot_curve(thing.curve, options.pop("title", ""), file, **options)
    if isinstance(thing, Properties):
        return plot_polar(thing, file, **options)
    if isinstance(thing, Convergence):
        return plot_convergence(thing, file, **options)
    if isinstance(thing, Result):
        options.setdefault("title", thing.name)
        thing = result_files(thing)[""]
    if isinstance(thing, Shapes):
        number = options.pop("number", 1)
        if not 1 <= number <= len(thing.errors):
            raise InputError(f"there is no shape {number}: {len(thing.errors)} were found.")
        options = {"colour": "displacement", "title": f"shape {number}", **options}
        thing = next(islice(thing.networks(), number - 1, None))
    return plot_field(thing, file, **options)
