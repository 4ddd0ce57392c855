"""Tells from a header which column holds what, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from bmsd.model.errors import InputError
from bmsd.storage.recording.records import RecordingOptions
from bmsd.storage.recording.units import UNIT_NAMED, UNITS, squash, unit_named

# fmt: off
# Squashed names, the most trusted first: a test's own clock is finer than its date column.
_NAMES = {
    "time": ("time", "(total|test|prog|run|elapsed|relative)time|test(?=sec|min|h)|elapsed",
             "[a-z]{0,30}(unix|epoch)(time)?(stamp)?|timestamp|date(and)?time|dpttime|systemtime",
             "date|t(?=s$)|(?=seconds|millis)"),
    "current": ("current", "(pack|battery|cell|measured)current|currentmeasured|i|ibat|(?=amps)"),
    "voltage": ("voltage", "(cell|battery|terminal|measured)voltage|voltagemeasured|potential"
                "|ecell|ewe|vbat|u|v|(?=volts)|pack(voltage|(?=m?v$))"),
    "temperature": ("temp(erature)?", "(cell|battery|surface|aux|pack)temp(erature)?"
                    "|temperaturemeasured|t(?=c$|degc)"),
}
_NUMBERED = {
    "voltage": r"(?:cell|vcell|ucell|cellvoltage|cellv|voltage|v|u)(\d{1,3})(?:voltage)?",
    "temperature": r"(?:(?:aux|cell)?temp(?:erature)?|t|ntc)(\d{1,3})",
}
# fmt: on
_SERIES = {"cell": "voltage", "temp": "temperature"}
_STATE_NAMES = ("state", "status", "mode", "md", "command", "steptype", "stepname")


@dataclass
class Column:
    position: int
    name: str
    quantity: str
    unit: str | None

    @property
    def label(self) -> str:
        return repr(self.name[:40])


@dataclass
class Columns:
    time: Column
    current: Column | None
    cells: list[Column]
    temperatures: list[Column]
    date: int | None
    """The position of a date that goes with a time of day."""
    state: int | None
    """The position of a cycler's "charge" or "discharge"."""
    cells_from_zero: bool

    @property
    def readings(self) -> list[Column]:
        return [*([self.current] if self.current else []), *self.cells, *self.temperatures]


@lru_cache(maxsize=4096)
def _recognise(name: str) -> tuple[str, int, str | None] | None:
    """The role, how little the name is trusted, and the unit."""
    squashed = squash(name)
    for quantity, patterns in _NAMES.items():
        units = f"(?:in)?(?P<unit>{'|'.join(UNIT_NAMED[quantity])})?"
        for rank, pattern in enumerate(patterns):
            if match := re.fullmatch(f"(?:{pattern}){units}", squashed):
                unit = UNIT_NAMED[quantity].get(match["unit"])
                return quantity, 2 * rank + (unit is None), unit
        if quantity in _NUMBERED and (match := re.fullmatch(_NUMBERED[quantity] + units, squashed)):
            series = "cell" if quantity == "voltage" else "temp"
            return f"{series}_{int(match[1])}", 0, UNIT_NAMED[quantity].get(match["unit"])
    return None


def _quantity(role: str) -> str:
    series, _, number = role.partition("_")
    if series in _SERIES and re.fullmatch(r"[1-9]\d{0,2}", number):
        return _SERIES[series]
    if role not in UNITS:
        raise InputError(f"--column {role}: use one of {', '.join(UNITS)}, cell_N or temp_N.")
    return role


def position_of(wanted: str, header: Sequence[str]) -> int | None:
    if re.fullmatch(r"[1-9]\d{0,3}", wanted) and int(wanted) <= len(header):
        return int(wanted) - 1
    for form in (str.strip, squash):
        names = [form(name[:100]) for name in header]
        if form(wanted) and form(wanted) in names:
            return names.index(form(wanted))
    return None


def _by_role(header: Sequence[str], options: RecordingOptions) -> dict[str, Column]:
    chosen = {role: position_of(name, header) for role, name in options.columns.items()}
    ranked = [
        (found[1], position, found[0], found[2])
        for position, name in enumerate(header)
        if 0 < len(name) <= 100 and position not in chosen.values() and (found := _recognise(name))
    ]
    roles: dict[str, Column] = {}
    for _, position, role, unit in sorted(ranked, key=lambda entry: entry[:2]):
        quantity = _SERIES.get(role.partition("_")[0], role)
        if quantity not in chosen:  # a chosen voltage stands in place of any cell columns
            roles.setdefault(role, Column(position, header[position].strip(), quantity, unit))
    for role, at in chosen.items():
        quantity = _quantity(role)
        if at is not None:
            name = header[at].strip()
            words = re.findall(r"[^\W_]+", name)
            unit = unit_named(quantity, words[-1]) if words else None
            roles[role] = Column(at, name, quantity, unit)
    return roles


def rate_header(header: Sequence[str], options: RecordingOptions) -> int:
    return len({column.quantity for column in _by_role(header, options).values()} - {"temperature"})


def find_columns(
    header: Sequence[str], options: RecordingOptions, place: str, *, needs_current: bool
) -> Columns:
    roles = _by_role(header, options)
    seen = f"The columns are {listed([name for name in header if name.strip()])}."
    for role, name in options.columns.items():
        if role not in roles:
            raise InputError(f"{place}: --column {role}: there is no column {name!r}. {seen}")
    if not roles:
        raise InputError(
            f"{place}: found no header that names time, current and voltage. Add one such as "
            "time_s,current_a,voltage_v, or name the columns with --column ROLE=NAME."
        )
    cells, temperatures = (_series(roles, series, place) for series in _SERIES)
    for role, example, present in (
        ("time", "time_s", "time" in roles),
        ("voltage", "voltage_v or cell_1_v", bool(cells)),
        ("current", "current_a", "current" in roles or not needs_current),
    ):
        if not present:
            raise InputError(
                f"{place}: has no {role} column, such as {example}. "
                f"Name it with --column {role}=NAME. {seen}"
            )
    names = [squash(name[:100]) for name in header]
    time = roles["time"]
    date = names.index("date") if "date" in names and names[time.position] == "time" else None
    state = next((names.index(name) for name in _STATE_NAMES if name in names), None)
    return Columns(time, roles.get("current"), cells, temperatures, date, state, "cell_0" in roles)


def _series(roles: dict[str, Column], series: str, place: str) -> list[Column]:
    numbers = sorted(int(role[5:]) for role in roles if role.startswith(f"{series}_"))
    if not numbers:
        return [roles[_SERIES[series]]] if _SERIES[series] in roles else []
    first = min(numbers[0], 1)
    if series == "cell" and (gaps := set(range(first, numbers[-1])) - set(numbers)):
        raise InputError(
            f"{place}: has cell {numbers[-1]} but no cell {min(gaps)}. "
            f"Name its column with --column cell_{min(gaps)}=NAME."
        )
    return [roles[f"{series}_{number}"] for number in numbers]


def listed(names: Sequence[str], most: int = 20) -> str:
    """Quoted, so that nothing in a file can act on a terminal."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name.strip()[:40]) for name in names[:most]) + more
