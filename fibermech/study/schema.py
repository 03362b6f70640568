"""The keys of a study file. The service shares the schema of its cases."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model, model_validator

from fibermech.errors import InputError, unknown
from fibermech.network.graph import BOND
from fibermech.physics.catalog import MODELS, material_class
from fibermech.physics.sections import SHAPES

_Model = TypeVar("_Model", bound=BaseModel)


def _lower(value: Any) -> Any:
    if isinstance(value, list):
        return [item.strip().lower() if isinstance(item, str) else item for item in value]
    return value.strip().lower() if isinstance(value, str) else value


def _lower_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    lowered = {key.strip().lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise ValueError("two keys differ only in letter case. Remove one.")
    return lowered


def _number_or_text(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("give a number, or text in quotes.")
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_pairs(value: Any) -> Any:
    """A table, or text as on the command line."""
    if isinstance(value, str):
        return {key.strip(): name.strip() for key, _, name in (entry.partition("=") for entry in value.split(","))}
    return {key: str(name) for key, name in value.items()} if isinstance(value, dict) else value


Word = BeforeValidator(_lower)
Words = Annotated[list[str], Word, BeforeValidator(_as_list)]
Counts = Annotated[list[int], BeforeValidator(_as_list)]
NumberOrText = Annotated[float | str, BeforeValidator(_number_or_text)]
Components = Annotated[dict[str, NumberOrText], BeforeValidator(_lower_keys)]
Point = Annotated[list[float], Field(min_length=2, max_length=3)]


class Table(BaseModel):
    """A table whose keys may be in any letter case, and that refuses unknown ones."""

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        table = _lower_keys(table)
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise unknown("key", key, cls.model_fields)
        return table

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}


class CaseTable(Table):
    prescribe: dict[str, Components] = Field({}, description="By support and component: a number or a formula.")
    move: dict[str, Components] = Field({}, description="By support: its motion as one body, ux to rz.")
    line_load: Components = Field({}, description="Per length of fiber: fx, fy, fz or heat.")
    force: dict[str, Components] = Field({}, description="Totals, by region and component.")
    pressure: float = Field(0.0, description="Per area of a sheet, against its normal.")
    swelling: NumberOrText = Field(0.0, description="A change of moisture or temperature: a number or a formula.")
    gravity: Point = Field([0.0, 0.0, 0.0], description="An acceleration.")
    history: list[float] | None = Field(None, description="Factors on the case, visited in turn from 0.")
    strain: Annotated[dict[str, float], BeforeValidator(_lower_keys)] | None = Field(
        None, description="On a periodic cell: the mean displacement gradient, by xx, xy and so on."
    )


class NetworkTable(Table):
    file: str | None = None
    generate: Annotated[dict[str, Any], BeforeValidator(_lower_keys)] | None = None
    period: Annotated[list[float], BeforeValidator(_as_list)] | None = None
    scale: float = 1.0
    keep: Annotated[Literal["supported", "largest"], Word] = "supported"
    weld: bool | float = True
    dialect: Annotated[Literal["abaqus", "calculix"], Word] | None = None
    columns: Annotated[dict[str, str], BeforeValidator(_as_pairs)] | None = None


class SectionTable(Table):
    shape: Annotated[Literal[tuple(SHAPES)], Word]  # type: ignore[valid-type]
    radius: NumberOrText | None = None
    inner_radius: NumberOrText | None = None
    width: NumberOrText | None = None
    height: NumberOrText | None = None
    orientation: list[float] | str | None = None


class RigiditiesTable(Table):
    axial: NumberOrText
    bending: NumberOrText | None = None
    bending_z: NumberOrText | None = None
    torsion: NumberOrText | None = None
    shear: NumberOrText | None = None
    orientation: list[float] | str | None = None


class MaterialTable(Table):
    """The keys that are tables. The others are the materials' own fields, and are added below."""

    model: Annotated[Literal[tuple(MODELS)], Word] = "beam"  # type: ignore[valid-type]
    section: SectionTable | None = None
    rigidities: RigiditiesTable | None = None
    bonds: Literal[False] | None = None
    transverse_ratio: float = 1 / 6
    wall_poisson_ratio: float = 0.3
    wall_shear_ratio: float = 0.1
    weibull_modulus: float | None = None
    seed: int = 0
    tension_only: bool | NumberOrText | None = None
    curve: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None


def _properties() -> dict[str, Any]:
    return {
        item.name: (bool if isinstance(item.default, bool) else NumberOrText | None, item.default)
        for name in MODELS
        for item in fields(material_class(name))
        if item.name not in MaterialTable.model_fields
    }


if not TYPE_CHECKING:
    MaterialTable = create_model("MaterialTable", __base__=MaterialTable, **_properties())


class BondsTable(Table):
    array: str = BOND
    normal_stiffness: NumberOrText | None = None
    shear_stiffness: NumberOrText | None = None
    bending_stiffness: NumberOrText | None = None
    twist_stiffness: NumberOrText | None = None
    normal_strength: NumberOrText | None = None
    shear_strength: NumberOrText | None = None
    toughness: NumberOrText | None = None
    conductance: NumberOrText | None = None
    weibull_modulus: float | None = None
    seed: int = 0
    direction: list[float] | str | None = None


class CoarseTable(Table):
    cells: Counts | None = None
    layers: int | None = None
    accuracy: float | None = None
    block: int | None = None
    load_correctors: bool = True
    load_cells: Counts | None = None
    check: bool = True
    compress: bool = True


class SphereTable(Table):
    centre: Point | None = None
    center: Point | None = None
    radius: float


class RegionTable(Table):
    face: Words | None = None
    depth: float = 0.0
    box: Annotated[list[Point], Field(min_length=2, max_length=2)] | None = None
    sphere: SphereTable | None = None
    set: str | None = None
    array: str | None = None
    value: float | None = None


class SupportTable(RegionTable):
    fix: Words | None = None
    stiffness: Annotated[dict[str, float], BeforeValidator(_lower_keys)] | None = None


class PartTable(Table):
    material: str
    size: Point | None = None
    mesh: str | None = None
    angle: float = 0.0
    holes: list[list[float]] = Field([])
    notches: list[list[float]] = Field([])
    refine: int = 0


class WindowTable(Table):
    box: Annotated[list[Point], Field(min_length=2, max_length=2)]


class SheetTable(Table):
    generate: Annotated[dict[str, Any], BeforeValidator(_lower_keys)] = Field({})
    predicted: bool = False
    modulus: float | None = None
    tensile_stiffness_index: float | None = None
    hygroexpansion: float | None = None
    tensile_index: float | None = None
    strain_at_break: float | None = None
    energy_absorption_index: float | None = None
    curve: Annotated[list[Annotated[list[float], Field(min_length=2, max_length=2)]], Field(min_length=1)] | None = None


class CalibrateTable(Table):
    fit: Words
    samples: int = 1
    sheets: dict[str, SheetTable]


class CasesFile(Table):
    """All that `solve` reads of a study."""

    network: Any = None
    part: Any = None
    windows: Any = None
    calibrate: Any = None
    material: Any = None
    bonds: Any = None
    coarse: Any = None
    supports: Any = None
    regions: Any = None
    probes: Any = None
    masses: Any = None
    cases: dict[str, CaseTable] = Field({})


class MaterialFile(CasesFile):
    material: MaterialTable
    bonds: BondsTable | None = None


class StudyFile(MaterialFile):
    material: MaterialTable = Field(default_factory=MaterialTable)
    network: NetworkTable = Field(default_factory=NetworkTable)
    part: PartTable | None = None
    calibrate: CalibrateTable | None = None
    windows: dict[str, WindowTable] = Field({})
    coarse: CoarseTable = Field(default_factory=CoarseTable)
    supports: dict[str, SupportTable] = Field({})
    regions: dict[str, RegionTable] = Field({})
    probes: dict[str, Point] = Field({})
    masses: dict[str, float] = Field({})

    @model_validator(mode="after")
    def _network_or_part(self) -> "StudyFile":
        given = self.model_fields_set
        if self.part and (
            others := [name for name in ("network", "material", "bonds", "coarse", "masses") if name in given]
        ):
            raise ValueError(f"[part] has its saved material, and so takes no [{others[0]}]. Remove one of them.")
        if not self.part and "network" not in given:
            raise ValueError("network is missing. Add it, or a [part].")
        if self.windows and not self.part:
            raise ValueError("[windows] go with a [part]. A network has its fibers everywhere.")
        return self


def validated(schema: type[_Model], data: Any) -> _Model:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise InputError(explained(error.errors())) from None


def explained(errors: Iterable[Mapping[str, Any]]) -> str:
    """The first of pydantic's errors, as a place and a sentence."""
    error = next(iter(errors))
    branches = ("bool", "float", "str", "list[float]")  # of a union: they are no part of the place
    place = ".".join(str(step) for step in error["loc"] if step not in branches)
    if error["type"] == "json_invalid":
        return f"the body is not valid JSON, at character {error['loc'][-1]}."
    if error["type"] == "missing":
        return f"{place} is missing. Add it."
    if error["type"] == "value_error":
        text = error["msg"].removeprefix("Value error, ")
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        text = f"should be a table of keys and values, not {error['input']!r:.60}."
    else:
        text = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r:.60}."
    return f"{place}: {text}" if place else text
