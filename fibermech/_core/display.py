"""How networks and results show in a notebook: as a table, and with `plot()` as a picture."""

from collections.abc import Mapping
from html import escape
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np

from .files import PathLike

_MOST_ITEMS = 12  # of a list


class Tabled:
    def _repr_html_(self) -> str:
        return f"<b>{escape(type(self).__name__)}</b>{_html(self._facts())}"

    def _facts(self) -> Mapping[str, Any]:
        """They must cost next to nothing."""
        raise NotImplementedError


class Shown(Tabled):
    def plot(self, path: PathLike | None = None, **options: Any) -> Any:
        """A Matplotlib figure of it, which is also saved if there is a `path`.

        A network or a field takes a `colour`, which names an array; a `warp`, which is the factor on the
        displacement; and a `title`. Shapes take a `number` too, from 1.
        """
        # Drawing is a layer far above, and slow to load. This is the one call that goes up.
        return import_module("fibermech.report.notebook").plot(self, path, **options)


def _html(value: Any) -> str:
    if isinstance(value, Mapping):
        rows = (
            f'<tr><th style="text-align:left">{escape(str(key))}</th><td>{_html(item)}</td></tr>'
            for key, item in value.items()
            if item is not None and not (isinstance(item, Mapping | list) and not item)
        )
        return f"<table>{''.join(rows)}</table>"
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) > _MOST_ITEMS:
            return f"{len(value):,} values"
        return ("<br>" if len(value) and isinstance(value[0], list | np.ndarray) else ", ").join(map(_html, value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{int(value):,}" if isinstance(value, Integral) else f"{float(value):.5g}"
    return escape(str(value))
