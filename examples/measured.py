"""The tables of docs/measured.md: python examples/measured.py [EUCALYPTUS_TABLE]

The table is Euca2.txt of github.com/abrandberg/fibnetCalibrate. Without it, the eucalyptus sheets are left out.
"""

import sys
from pathlib import Path

import tomli_w

import fibermech as fm

FOLDER = Path("results/measured")
WALL = {"youngs_modulus": 30e3, "shear_modulus": 2500.0}

# August Brandberg's handsheets: the thickness in mm, the modulus in MPa, and the expansion over the moisture gained.
EUCALYPTUS = {
    "middle": (0.122, 3309, 0.196 / 4.22),
    "low": (0.153, 1818, 0.160 / 4.24),
    "high": (0.103, 4064, 0.204 / 3.73),
}

# Lindström and others, Computers & Chemical Engineering 199 (2025) 109143, CC BY 4.0: the mean length and that by
# length in mm, the width by length in mm, the curl and the density; and then the values of TENSILE.
TENSILE = ("tensile_stiffness_index", "tensile_index", "strain_at_break", "energy_absorption_index")
PULPS = {
    "41": (0.795, 1.582, 0.0287, 0.151, 340, 3.17, 28.5, 1.76, 0.34),
    "19": (0.848, 1.665, 0.0291, 0.146, 302, 2.75, 25.5, 1.72, 0.29),
    "4": (0.770, 1.602, 0.0285, 0.153, 321, 3.05, 27.5, 1.69, 0.31),
    "23": (0.783, 1.570, 0.0279, 0.168, 360, 3.48, 32.9, 1.91, 0.42),
    "38": (0.776, 1.504, 0.0277, 0.163, 381, 3.59, 33.5, 1.91, 0.43),
}


def fitted(name: str, tables: dict, fit: list[str], sheets: dict, samples: int) -> dict:
    """Fit on the first sheet, print every sheet's errors, and give the tables with the fitted values."""
    first = next(iter(sheets))
    sheets = {key: sheet | {"predicted": key != first} for key, sheet in sheets.items()}
    path = FOLDER / f"{name}.toml"
    path.write_text(tomli_w.dumps(tables | {"calibrate": {"fit": fit, "samples": samples, "sheets": sheets}}))
    found = fm.calibrate(path, checkpoint=FOLDER / "samples")
    print(
        f"\n{name}: {found['fitted']}\n\n"
        "| Sheet | Measure | Measured | Computed | Error | Of repeating the fitted sheet |"
    )
    for key, sheet in found["sheets"].items():
        for measure, value in sheet["measured"].items():
            repeated = sheets[first][measure] / value - 1
            cells = (
                f"{value:.4g}",
                f"{sheet['computed'][measure]:.4g}",
                f"{sheet['errors'][measure]:+.0%}",
                f"{repeated:+.0%}",
            )
            print(
                f"| {key}{'' if sheet['predicted'] else ', fitted'} | {measure}",
                *cells,
                sep=" | ",
                end=" |\n",
                flush=True,
            )
    return found["tables"]


def through_the_thickness() -> None:
    sheet = fm.paper(110, 1.5, thickness=0.14, fiber_length=0.95, draped=True, periodic=True)
    found = fm.homogenize(sheet, fm.Beam(section=fm.Rectangle("width", "height"), **WALL), period=(1.5, 1.5))
    print(
        f"At 786 kg/m³, E_z is {found['thickness_modulus']:.0f} MPa, "
        f"and G_xz {found['transverse_shear_moduli']['xz']:.0f} MPa."
    )


def eucalyptus(table: str) -> None:
    recipe = {"kind": "paper", "grammage": 81, "size": 1.0, "draped": True, "fiber_density": 1200}
    recipe |= {"furnish": str(Path(table).resolve()), "columns": "length=3,width=4,wall=5,curl=6"}
    tables = {"network": {"generate": recipe}, "material": WALL | {"expansion": 2e-4, "transverse_expansion": 4e-3}}
    for column, (measure, key) in enumerate(
        {"modulus": "youngs_modulus", "hygroexpansion": "transverse_expansion"}.items()
    ):
        sheets = {
            name: {"generate": {"thickness": row[0]}, measure: row[1 + column]} for name, row in EUCALYPTUS.items()
        }
        tables = fitted(measure, tables, [f"material.{key}"], sheets, samples=2)


def pulps() -> None:
    def sheets(measures: tuple[str, ...]) -> dict:
        keys = ("fiber_length", "weighted_length", "fiber_width", "curl")
        return {
            name: {"generate": dict(zip(keys, row, strict=False)) | {"thickness": 60 / row[4]}}
            | {measure: value for measure, value in zip(TENSILE, row[5:], strict=True) if measure in measures}
            for name, row in PULPS.items()
        }

    recipe = {"kind": "paper", "grammage": 60, "size": 1.0, "draped": True, "fiber_height": 0.012}
    tables = {"network": {"generate": recipe}, "material": WALL}
    tables = fitted("stiffness", tables, ["material.youngs_modulus"], sheets(TENSILE[:1]), samples=6)
    tables["material"] |= {"yield_stress": 240.0, "tangent_modulus": tables["material"]["youngs_modulus"] / 4.2}
    tables["bonds"] = {"shear_strength": 0.025, "toughness": 3e-5}
    tables["network"]["generate"]["size"] = 0.7
    fitted(
        "strength",
        tables,
        ["material.yield_stress", "bonds.shear_strength", "bonds.toughness"],
        sheets(TENSILE[1:]),
        samples=1,
    )


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    through_the_thickness()
    if sys.argv[1:]:
        eucalyptus(sys.argv[1])
    pulps()
