"""A cell's equivalent circuit, as a YAML file. `docs/cell-models.md` explains the keys."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from bmsd.config.document import read_document
from bmsd.config.problem import Problem
from bmsd.config.reader import convert, located, refuse
from bmsd.config.schema.base import Fraction, Section
from bmsd.config.schema.limits import Celsius
from bmsd.config.shipped import shipped
from bmsd.model.errors import InputError

Chemistry = Literal["li-ion", "lifepo4", "lead-acid"]
NOMINAL_V: dict[Chemistry, float] = {"li-ion": 3.7, "lifepo4": 3.3, "lead-acid": 2.05}
MAX_IN_SERIES = 24

Table: TypeAlias = float | tuple[float, ...]
"""One value for each entry of `soc`, or one value for all."""
_Volts = Annotated[float, Meta(gt=0, le=120)]


class Branch(Section, kw_only=True):
    """A resistance with a capacitor across it."""

    time_s: Annotated[float, Meta(ge=0, le=1e6)]
    activation_k: Annotated[float, Meta(ge=0, le=15000)]
    """How fast the resistance rises in the cold: Arrhenius's energy over the gas constant."""
    bend_c: Annotated[float, Meta(ge=0.001, le=1e4)]
    """The rate above which the drop grows only with the logarithm of the current."""
    discharge_v: Table
    """The resistance to a small current at 25 °C, in volts for 1C."""
    charge_v: Table


class CellModel(Section, kw_only=True):
    version: Literal[1]
    chemistry: Chemistry
    cells_in_series: Annotated[int, Meta(ge=1, le=MAX_IN_SERIES)] = 1
    """How many cells one measured voltage spans. All voltages here are of that block."""
    credit: str = ""
    notes: tuple[str, ...] = ()
    coldest_c: Celsius
    warmest_c: Celsius
    full_v: _Volts
    tail_c: Annotated[float, Meta(gt=0, le=1)]
    empty_v: _Volts
    capacity_error: Annotated[float, Meta(gt=0, le=0.5)]
    resistance_error: Annotated[float, Meta(gt=0, le=1)]
    soc: Annotated[tuple[Fraction, ...], Meta(min_length=2, max_length=201)]
    rest_v: tuple[float, ...]
    rest_v_per_c: Table = 0.0
    hysteresis_v: Table = 0.0
    hysteresis_soc: Annotated[float, Meta(ge=0.001, le=1)] = 0.05
    error_v: Table
    error_share: Table = 0.2
    branches: Annotated[tuple[Branch, ...], Meta(min_length=1, max_length=8)]

    def column(self, table: Table) -> tuple[float, ...]:
        return table if isinstance(table, tuple) else (table,) * len(self.soc)


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("config").glob("cell-models/*.yaml"))}


def load_cell_model(name_or_path: str) -> CellModel:
    models = shipped_models()
    if name_or_path in models:
        return _shipped_model(models[name_or_path])
    if not Path(name_or_path).is_file():
        raise InputError(
            f"{name_or_path!r} is neither a file nor a shipped cell model ({', '.join(models)}). "
            "`bmsd fit` makes a file from your own recordings."
        )
    return _read(Path(name_or_path))


def _read(path: Path) -> CellModel:
    root = read_document(path)
    model = convert(root, CellModel)
    refuse(located(root, problem) for problem in problems(model))
    return model


_shipped_model = cache(_read)  # a launch asks for it four times


def problems(model: CellModel) -> Iterator[Problem]:
    if model.soc[0] != 0 or model.soc[-1] != 1 or not _rises(model.soc):
        yield Problem("soc", "must rise from 0 to 1, each value above the one before it.")
    if not _rises(model.rest_v):
        yield Problem("rest_v", "must rise, each value above the one before it.")
    if model.coldest_c > model.warmest_c:
        yield Problem("coldest_c", f"is above warmest_c ({model.warmest_c:g} °C). Swap them.")
    if model.empty_v >= model.full_v:
        yield Problem("empty_v", f"is not below full_v ({model.full_v:g} V). Set it lower.")
    if not any(min(model.column(b.charge_v) + model.column(b.discharge_v), default=0) > 0
               for b in model.branches if b.time_s == 0):  # fmt: skip
        yield Problem("branches", "needs a branch with time_s 0 whose values are all above 0.")

    block_v = NOMINAL_V[model.chemistry] * model.cells_in_series
    tables: dict[str, tuple[Table, float, float]] = {
        "rest_v": (model.rest_v, 0.3 * block_v, 1.4 * block_v),
        "full_v": (model.full_v, 0.9 * block_v, 1.4 * block_v),
        "rest_v_per_c": (model.rest_v_per_c, -0.01 * block_v, 0.01 * block_v),
        "hysteresis_v": (model.hysteresis_v, 0, block_v / 2),
        "error_share": (model.error_share, 0, 2),
        "error_v": (model.error_v, 1e-4, block_v),
    }
    for position, branch in enumerate(model.branches):
        tables[f"branches.{position}.discharge_v"] = branch.discharge_v, 0, 100 * block_v
        tables[f"branches.{position}.charge_v"] = branch.charge_v, 0, 100 * block_v
    for key, (table, least, most) in tables.items():
        values = model.column(table)
        if len(values) != len(model.soc):
            yield Problem(key, f"has {len(values)} values, but soc has {len(model.soc)}.")
        elif wrong := [value for value in values if not least <= value <= most]:
            yield Problem(
                key,
                f"{wrong[0]:g} is outside {least:.3g} to {most:.3g}, the range for "
                f"{model.chemistry} with cells_in_series {model.cells_in_series}. Write volts.",
            )


def _rises(values: tuple[float, ...]) -> bool:
    return all(low < high for low, high in pairwise(values))
