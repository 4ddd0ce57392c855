"""Turns a recording into arrays for one cell, and refuses what cannot be fitted."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from math import nan
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bmsd.config.cell_model import MAX_IN_SERIES, NOMINAL_V, Chemistry
from bmsd.model.errors import InputError
from bmsd.storage.recording.records import Row

Floats: TypeAlias = NDArray[np.float64]
MIN_ROWS = 30
MAX_ROWS = 5_000_000
_SPAN_V: dict[Chemistry, tuple[float, float]] = {
    "li-ion": (3.95, 4.5),
    "lifepo4": (3.15, 3.95),
    "lead-acid": (1.95, 2.9),
}
"""Where one cell's highest voltage lies, over recordings that reach the upper part of its range."""


@dataclass(frozen=True)
class Log:
    name: str
    time_s: Floats
    rate_c: Floats
    cell_v: Floats
    """Of the mean cell or block."""
    temperature_c: Floats
    """NaN throughout if none was recorded."""
    soc_ref: Floats | None

    @property
    def moved(self) -> Floats:
        """The charge that each row adds."""
        return self.rate_c * np.diff(self.time_s, prepend=self.time_s[0]) / 3600


def read_log(name: str, rows: Iterable[Row], capacity_ah: float) -> Log:
    """Each row's first extra column is `soc_ref`."""
    values = array("d")
    for row in rows:
        if row.cells_v is None or row.current_a is None:
            continue
        temperatures_c, soc_ref = row.temperatures_c, row.extra[0]
        values.extend(
            (
                row.time_s,
                row.current_a / capacity_ah,
                sum(row.cells_v) / len(row.cells_v),
                sum(temperatures_c) / len(temperatures_c) if temperatures_c else nan,
                nan if soc_ref is None else soc_ref,
            )
        )
        if len(values) > 5 * MAX_ROWS:
            raise InputError(f"{name}: has more than the limit of {MAX_ROWS:,} rows. Split it.")
    table = np.array(values).reshape(-1, 5)
    table = table[table[:, 2] > 0]  # loggers write zeros when a reading fails
    if len(table) < MIN_ROWS:
        raise InputError(
            f"{name}: has {len(table)} rows with both a current and a voltage. "
            f"A fit needs at least {MIN_ROWS}."
        )
    time_s, rate_c, cell_v, temperature_c, soc = table.T
    temperature_c[(temperature_c < -44) | (temperature_c > 125)] = nan
    reference = None if np.isnan(soc).all() else _filled(time_s, soc)
    log = Log(name, time_s, rate_c, cell_v, _filled(time_s, temperature_c), reference)
    _check(log, capacity_ah)
    return log


def cells_in_series(logs: list[Log], chemistry: Chemistry) -> int:
    """How many cells the voltage spans. Only lead-acid comes in blocks that cannot be tapped."""
    counts = {round(float(np.median(log.cell_v)) / NOMINAL_V[chemistry]) for log in logs}
    highest_v = max(float(np.percentile(log.cell_v, 99.5)) for log in logs)
    count = max(counts) if chemistry == "lead-acid" else 1
    if chemistry == "lead-acid" and count > 3:
        count = 3 * round(float(np.median(np.hstack([log.cell_v for log in logs]))) / 6.3)
    least_v, most_v = _SPAN_V[chemistry]
    if not (1 <= count <= MAX_IN_SERIES and least_v <= highest_v / count <= most_v):
        raise InputError(
            f"The highest voltage is {highest_v:.3g} V, but a well-charged {chemistry} cell reads "
            f"{least_v:g} to {most_v:g} V. Check --chemistry and the voltage's unit, and include a "
            "recording that starts near full. A pack needs a column for each cell."
        )
    for log in logs:
        if not 0.6 <= np.median(log.cell_v) / count / NOMINAL_V[chemistry] <= 1.4:
            raise InputError(
                f"{log.name}: reads about {np.median(log.cell_v):.3g} V where the others reach "
                f"{highest_v:.3g} V. Fit only recordings of one kind of cell together."
            )
    return count


def _filled(time_s: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(time_s, time_s[known], values[known]) if known.any() else values


def _check(log: Log, capacity_ah: float) -> None:
    current_steps, voltage_steps = np.diff(log.rate_c), np.diff(log.cell_v)
    scale = np.linalg.norm(current_steps) * np.linalg.norm(voltage_steps)
    if current_steps @ voltage_steps < -0.3 * scale:
        raise InputError(
            f"{log.name}: the voltage falls when the current charges, so the current's sign is "
            "the wrong way round. Set --positive to what a positive current does."
        )
    if log.soc_ref is not None and not -0.2 <= log.soc_ref.min() <= log.soc_ref.max() <= 1.2:
        raise InputError(
            f"{log.name}: soc_ref runs from {log.soc_ref.min():g} to {log.soc_ref.max():g}. "
            "Write it as a fraction from 0 to 1, or remove the column."
        )
    net = np.cumsum(log.moved)
    deepest = float((np.maximum.accumulate(net) - net).max())
    if deepest > 1.25:
        raise InputError(
            f"{log.name}: one discharge gives {deepest * capacity_ah:.3g} Ah, far more than "
            f"--capacity-ah {capacity_ah:g}. Check that, and the units of current and time."
        )
