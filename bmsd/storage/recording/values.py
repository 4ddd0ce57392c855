"""Numbers, as people and cyclers spell them."""

import re
from collections.abc import Iterable

from bmsd.storage.recording.columns import Column
from bmsd.storage.recording.units import UNITS, unit_named

LARGEST = 1e16

_MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"})
_NUMBER = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?) ?([^\d\s]{0,8})")
_TIDY = str.maketrans({"−": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\0": "", "\x1a": ""})


class BadField(Exception):
    """What is wrong with one field, and the fix."""


def tidy(text: str) -> str:
    return text[:100].translate(_TIDY).strip()


def is_missing(text: str) -> bool:
    return tidy(text).lower() in _MISSING


def _grouped(digits: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+", digits))


def decimal_mark(fields: Iterable[str]) -> str | None:
    """The mark that these numbers use; None if they have none."""
    doubtful = None
    for field in fields:
        if ("," in field or "." in field) and (match := _NUMBER.fullmatch(tidy(field))):
            digits = match[1]
            mark = max(",.", key=digits.rfind)
            if not _grouped(digits, mark):
                return mark
            if doubtful is None or mark == ",":
                doubtful = digits
    if doubtful and "," in doubtful:
        raise BadField(
            f"the comma in {doubtful!r} may mark decimals or thousands. "
            "Settle it with --decimal comma or --decimal point."
        )
    return "." if doubtful else None


def number(text: str, mark: str | None, column: Column | None = None) -> float | None:
    """In the column's own unit. None is a missing value."""
    text = tidy(text)
    if text.lower() in _MISSING:
        return None
    match = _NUMBER.fullmatch(text)
    if not match or (match[2] and not _is_unit_of(column, match[2])):
        raise BadField(f"{text[:40]!r} is not a number. Correct it, or leave it empty.")
    mark = mark or decimal_mark([text]) or "."
    whole, _, fraction = match[1].partition(mark)
    grouping = "' " + ("," if mark == "." else ".")
    # "3,650" among numbers with points is no count of volts in thousands.
    in_thousands = column and (column.quantity == "time" or column.unit in ("mV", "mA", "uA"))
    if _grouped(whole, grouping) and (fraction or in_thousands):
        whole = re.sub(f"[{grouping}]", "", whole)
    try:
        if mark == "," and "." in whole:
            raise ValueError
        value = float(f"{whole}.{fraction}" if fraction else whole)
    except ValueError:
        name = "point" if mark == "." else "comma"
        raise BadField(
            f"{text[:40]!r} is not a number with a decimal {name}, as the others are. "
            "Correct it, or give --decimal."
        ) from None
    if not abs(value) < LARGEST:
        raise BadField(
            f"{text[:40]!r} is too large to be a reading. Correct it, or leave it empty."
        )
    return value


def _is_unit_of(column: Column | None, text: str) -> bool:
    unit = unit_named(column.quantity, text) if column else None
    return column is not None and unit is not None and unit == column.unit


def scaled(value: float, column: Column) -> float:
    """In seconds, amperes, volts or °C. Rounded, so that 3650 mV is the same number as 3.65 V."""
    scale, offset = UNITS[column.quantity][column.unit or ""]
    return value if scale == 1 and not offset else round(value * scale + offset, 9)
