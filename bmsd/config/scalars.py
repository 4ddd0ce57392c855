"""Turns the text of one YAML value into the type that the schema asks for."""

import math
import re
from collections.abc import Iterable

from msgspec import inspect

_DECIMAL = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BASED = re.compile(r"0x[0-9a-f]+|0b[01]+|0o[0-7]+", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_MAX_DIGITS = 40
_UNITS = {
    "v": "volts",
    "a": "amperes",
    "s": "seconds",
    "c": "°C",
    "ah": "amp-hours",
    "hz": "hertz",
    "ohm": "ohms",
}


class BadValue(Exception):
    """What is wrong, and the fix."""


def shown(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that names the closest known word, or a list of them all."""
    names = list(known)
    close = closest(word, names)
    return f"Did you mean {close}?" if close else f"Use one of: {', '.join(names)}."


def closest(word: str, known: Iterable[str]) -> str | None:
    import difflib

    close = difflib.get_close_matches(word[:80].lower(), list(known), n=1)
    return close[0] if close else None


def scalar(text: str, kind: inspect.Type, key: str) -> object:
    match kind:
        case inspect.BoolType():
            if text.lower() not in _FLAGS:
                raise BadValue(f"{shown(text)} is not a flag. Write true or false.")
            return _FLAGS[text.lower()]
        case inspect.IntType():
            value = _number(text, key)
            if value != int(value):
                raise BadValue(f"{text} is not a whole number. Write one.")
            return int(_in_range(value, kind, key))
        case inspect.FloatType():
            return float(_in_range(_number(text, key), kind, key))
        case inspect.StrType():
            return _text(text, kind)
        case inspect.LiteralType():
            return _choice(text, {str(value): value for value in kind.values})
        case inspect.EnumType():
            return _choice(text, {str(member.value): member for member in kind.cls})
    raise BadValue(f"{shown(text)} is not expected here.")


def _number(text: str, key: str) -> float:
    if len(text) <= _MAX_DIGITS:
        if _BASED.fullmatch(text):
            return int(text, 0)
        if re.fullmatch(r"[-+]?0\d+", text):
            raise BadValue(f"{text} may be octal or decimal. Remove the leading zero.")
        if _DECIMAL.fullmatch(text) and math.isfinite(float(text)):
            return int(text) if text.lstrip("+-").isdecimal() else float(text)
        if re.fullmatch(r"[-+]?\d+,\d+", text):
            raise BadValue(
                f"{text} has a comma. Write decimals with a point ({text.replace(',', '.')}), "
                "and thousands with no separator."
            )
    unit = _unit(key)
    raise BadValue(
        f"{shown(text)} is not a finite number. Write the number alone"
        + (f", in {unit}." if unit else ".")
    )


def _unit(key: str) -> str | None:
    if key.endswith(("rate_c", "_per_c")):
        return None
    return _UNITS.get(key.rpartition("_")[2])


def _in_range(value: float, kind: inspect.IntType | inspect.FloatType, key: str) -> float:
    def fits(number: float) -> bool:
        return (
            (kind.gt is None or number > kind.gt)
            and (kind.ge is None or number >= kind.ge)
            and (kind.lt is None or number < kind.lt)
            and (kind.le is None or number <= kind.le)
        )

    if fits(value):
        return value
    bounds = {"above": kind.gt, "at least": kind.ge, "below": kind.lt, "at most": kind.le}
    allowed = " and ".join(f"{word} {at:.10g}" for word, at in bounds.items() if at is not None)
    message = f"{value:.10g} is out of range. It must be {allowed}."
    unit = _unit(key)
    if unit == "°C" and value > 200 and fits(value - 273.15):
        message += f" If this is in kelvin, write {value - 273.15:.4g} (°C)."
    elif unit in ("seconds", "volts") and fits(value / 1000):
        message += f" If this is in milli{unit}, write {value / 1000:g} ({unit})."
    elif unit is None and kind.le == 1 and fits(value / 100):
        message += f" If this is in percent, write {value / 100:g} (a fraction)."
    raise BadValue(message)


def _text(text: str, kind: inspect.StrType) -> str:
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]", text):
        raise BadValue(f"{shown(text)} has a control character. Remove it.")
    if kind.max_length is not None and len(text) > kind.max_length:
        raise BadValue(f"is too long. Write at most {kind.max_length} characters.")
    return text


def _choice(text: str, choices: dict[str, object]) -> object:
    for name in (text, text.removeprefix("+")):
        if name in choices:
            return choices[name]
    raise BadValue(f"{shown(text)} is not known. {suggestion(text, choices)}")
