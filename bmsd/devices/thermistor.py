"""From a thermistor divider's reading to a temperature."""

from bmsd.config.schema.monitor import ZERO_C_K, Thermistor

OPEN_C = -100.0
SHORTED_C = 300.0
# Noise on an open or shorted input stays within this share of its end of the range.
_RAIL_SHARE = 0.004


def celsius(thermistor: Thermistor, ratio: float) -> float:
    """`ratio` is the input's share of the divider's supply, with the NTC as the lower leg."""
    if ratio >= 1 - _RAIL_SHARE:
        return OPEN_C
    bias_ohm, series_ohm = thermistor.bias_ohm, thermistor.series_ohm or 0.0
    if ratio <= series_ohm / (series_ohm + bias_ohm) + _RAIL_SHARE:
        return SHORTED_C
    per_kelvin = thermistor.per_kelvin(bias_ohm * ratio / (1 - ratio) - series_ohm)
    if per_kelvin <= 0:
        return SHORTED_C
    found_c = 1 / per_kelvin - ZERO_C_K
    return OPEN_C if found_c < OPEN_C else SHORTED_C if found_c > SHORTED_C else found_c


def celsius_by_code(
    thermistor: Thermistor | None, supply_code: float, codes: int = 4096
) -> tuple[float, ...]:
    """A look-up table for a converter on which the divider's supply would read `supply_code`."""
    if thermistor is None:
        return ()
    return tuple([celsius(thermistor, code / supply_code) for code in range(codes)])
