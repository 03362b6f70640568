"""The scatter of effective properties over random specimens, and the size that makes it small."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

PROPERTIES = (
    *("youngs_moduli", "shear_moduli", "poisson_ratios", "stiffness", "conductivity", "bending_stiffness"),
    *("coupling_stiffness", "expansion", "curl", "lower_youngs_moduli", "lower_conductivity", "grammage", "density"),
    *("tensile_stiffness_index", "thickness_modulus", "transverse_shear_moduli", "energy_shares"),
)
CONFIDENCE = 0.95
WANTED_SCATTER = 0.02
"""The deviation over the mean at which one specimen may stand for all."""


def numbers_of(found: Mapping[str, Any], keys: Sequence[str] = PROPERTIES) -> dict[str, float]:
    """Each number under these keys, by a name such as youngs_moduli.x or stiffness.0.1."""

    def leaves(name: str, value: Any) -> Iterator[tuple[str, float]]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from leaves(f"{name}.{key}", item)
        else:
            yield name, value

    return {name: value for key in keys if key in found for name, value in leaves(key, found[key])}


def means_of(samples: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The properties that every sample has, in their own form."""

    def mean(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {key: mean([value[key] for value in values]) for key in values[0]}
        return np.mean(values, axis=0).tolist()

    shared = [key for key in PROPERTIES if all(key in sample for sample in samples)]
    return {key: mean([sample[key] for sample in samples]) for key in shared}


def scatter_of(samples: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Each number's mean, its standard deviation, and Student's confidence interval for the mean."""
    return scatter_of_rows([numbers_of(sample) for sample in samples])


def scatter_of_rows(rows: Sequence[Mapping[str, float]]) -> dict[str, dict[str, Any]]:
    from scipy.special import stdtrit

    shared = [name for name in rows[0] if all(name in row for row in rows)]
    found = {}
    for name in shared:
        values = [row[name] for row in rows]
        mean, deviation = float(np.mean(values)), float(np.std(values, ddof=1))
        half = float(stdtrit(len(rows) - 1, (1 + CONFIDENCE) / 2) * deviation / np.sqrt(len(rows)))
        found[name] = {"mean": mean, "deviation": deviation, "interval": [mean - half, mean + half]}
    return found


def leading(scatter: Mapping[str, Any]) -> str:
    """The name of the number that stands for the material: its first modulus, or its first conductivity."""
    return next(iter(scatter))


def size_needed(sizes: Sequence[float], scatters: Sequence[Mapping[str, Any]], dimension: int) -> float:
    """The side at which the leading property has the `WANTED_SCATTER`, if its variance falls as the volume grows."""
    entries = [scatter[leading(scatter)] for scatter in scatters]
    variations = [entry["deviation"] / entry["mean"] for entry in entries]
    variance = np.mean([variation**2 * size**dimension for variation, size in zip(variations, sizes, strict=True)])
    return float((variance / WANTED_SCATTER**2) ** (1 / dimension))
