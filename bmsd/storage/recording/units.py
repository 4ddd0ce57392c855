"""The units that a recording may be in, and how people spell them."""

import re

# fmt: off
UNITS: dict[str, dict[str, tuple[float, float]]] = {  # a scale, then an offset
    "time": {"s": (1, 0), "ms": (1e-3, 0), "us": (1e-6, 0), "min": (60, 0), "h": (3600, 0),
             "d": (86400, 0)},
    "current": {"A": (1, 0), "mA": (1e-3, 0), "uA": (1e-6, 0)},
    "voltage": {"V": (1, 0), "mV": (1e-3, 0)},
    "temperature": {"C": (1, 0), "K": (1, -273.15), "F": (5 / 9, -160 / 9)},
}
_SPELLINGS = {
    "s": "sec secs second seconds hhmmss", "ms": "msec millis milliseconds", "min": "mins minutes",
    "h": "hr hrs hour hours", "d": "day days", "A": "amp amps ampere amperes", "V": "volt volts",
    "C": "degc oc celsius degreesc", "K": "kelvin", "F": "degf fahrenheit",
}
# fmt: on
UNIT_NAMED = {
    quantity: {
        spelling: unit
        for unit in units
        for spelling in (unit.lower(), *_SPELLINGS.get(unit, "").split())
    }
    for quantity, units in UNITS.items()
}


def squash(name: str) -> str:
    """Case, separators and a degree sign in any encoding do not matter."""
    import unicodedata  # a megabyte, which the daemon would lock

    plain = unicodedata.normalize("NFKC", name.replace("º", "")).replace("μ", "u")
    return re.sub(r"[^a-z0-9]", "", plain.lower())


def unit_named(quantity: str, text: str) -> str | None:
    return UNIT_NAMED[quantity].get(squash(text))
