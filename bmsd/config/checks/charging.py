"""The charge ends by itself, before protection has to end it."""

from collections.abc import Iterator

from bmsd.config.problem import Problem
from bmsd.config.schema import Config
from bmsd.config.schema.control import COMPENSATED_FROM_C, Charging


def problems(config: Config) -> Iterator[Problem]:
    charging, limits = config.charging, config.limits
    coldest_c = min(max(limits.charge_cold.stop_c, COMPENSATED_FROM_C), 25.0)
    highest_v = charging.cell_v + charging.compensation_v_per_c * (coldest_c - 25.0)
    level = f"{charging.cell_v:g} V"
    if highest_v != charging.cell_v:
        level += f", compensated to {highest_v:.4g} V at {coldest_c:g} °C,"
    if highest_v >= limits.cell_high.stop_v:
        yield Problem(
            "charging.cell_v",
            f"{level} is not below limits.cell_high.stop_v ({limits.cell_high.stop_v:g} V), so "
            "every charge would end in a stop. Set it lower.",
        )
    elif limits.pack_high and highest_v * config.pack.cells >= limits.pack_high.stop_v:
        yield Problem(
            "charging.cell_v",
            f"{level} on {config.pack.cells} cells is past limits.pack_high.stop_v "
            f"({limits.pack_high.stop_v:g} V), so the charge never reaches it.",
            fatal=False,
        )
    if charging.restart_v <= limits.cell_low.stop_v:
        yield Problem(
            "charging.restart_v",
            f"{charging.restart_v:g} V is not above limits.cell_low.stop_v "
            f"({limits.cell_low.stop_v:g} V), so a charge would never start again. Set it higher.",
        )
    if charging.current_a > limits.charge_current.continuous_a:
        yield Problem(
            "charging.current_a",
            f"{charging.current_a:g} A is above limits.charge_current.continuous_a "
            f"({limits.charge_current.continuous_a:g} A), which applies instead.",
            fatal=False,
        )
    yield from _below(charging, "float_v", "cell_v", "V")
    yield from _below(charging, "restart_v", "float_v" if charging.float_v else "cell_v", "V")
    yield from _below(charging, "tail_a", "current_a", "A")


def _below(charging: Charging, name: str, upper_name: str, unit: str) -> Iterator[Problem]:
    value, upper = getattr(charging, name), getattr(charging, upper_name)
    if value is not None and value >= upper:
        yield Problem(
            f"charging.{name}",
            f"{value:g} {unit} is not below {upper_name} ({upper:g} {unit}). Set it lower.",
        )
