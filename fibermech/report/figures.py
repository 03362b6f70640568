"""Matplotlib's figures. It is slow to load, so that waits until one is drawn."""

import io
from pathlib import Path
from typing import Any

from fibermech._core.files import replacing
from fibermech.errors import InputError


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    class Shown(Figure):
        """A notebook shows it with no pyplot."""

        def _repr_png_(self) -> bytes:
            picture = io.BytesIO()
            self.savefig(picture, format="png", dpi=90)
            return picture.getvalue()

    return Shown(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """A user's text, in which a $ starts no formula."""
    return text.replace("$", r"\$")


def save_figure(figure: Any, path: Path | None, dpi: int = 150) -> Any:
    """Gives the figure back."""
    if path is None:
        return figure
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg", ".pdf"):
        raise InputError(f'{path}: cannot draw a "{path.suffix}". Use .png, .jpg, .svg or .pdf.')
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)
    return figure
