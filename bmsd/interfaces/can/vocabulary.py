"""The names that a signal can bind to: the points, and the forms of them that suit CAN."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from bmsd.config.schema import Config
from bmsd.config.settings import SETTINGS
from bmsd.interfaces.can.incoming import Receipts
from bmsd.interfaces.points import POINTS, Kind, Part, Point, balancing, find_point
from bmsd.model.reasons import Reason
from bmsd.model.status import Status

REASON_LISTS = {"fault": "faults", "stop": "stops", "warning": "warnings"}
_MEMBER = re.compile(r"(cell|temp)_([1-9][0-9]{0,2})_(\w+)")


def derived(name: str, read: Callable[[Status], Any], kind: Kind = "number") -> Point:
    return Point(name, kind, "", 1, "", read)


def _reason_flag(prefix: str, reason: Reason) -> Point:
    read = POINTS[REASON_LISTS[prefix]].read
    return derived(f"{prefix}_{reason}", Part(read, lambda reasons: reason in reasons), "flag")


def _setting(name: str) -> Point:
    return derived(name, lambda status: status.settings.get(name))


def _receipt(receipts: Receipts, name: str) -> Point:
    return derived(name, lambda _: getattr(receipts, name))


class Vocabulary:
    """The names of one bus."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.receipts = Receipts()
        self._unset = {setting.name for setting in SETTINGS if setting.read(config) is None}
        points = [_reason_flag(prefix, reason) for prefix in REASON_LISTS for reason in Reason]
        points += [_setting(setting.name) for setting in SETTINGS]
        points += [_receipt(self.receipts, name) for name in Receipts.__struct_fields__]
        self._points = {point.name: point for point in points}

    def names(self) -> Iterable[str]:
        return [*POINTS, *self._points, "cell_1_v", "temp_1_c", "cell_1_balancing", "counter"]

    def find(self, name: str) -> Point | None:
        if (member := _MEMBER.fullmatch(name)) and (member[1], member[3]) == ("cell", "balancing"):
            cell = int(member[2])
            return derived(name, Part(balancing, lambda cells: cell in cells), "flag")
        return find_point(name) or self._points.get(name)

    def is_absent(self, name: str) -> bool:
        """Whether it is a cell, sensor or setting that this pack does not have."""
        if member := _MEMBER.fullmatch(name):
            count = self.config.pack.cells if member[1] == "cell" else self.config.temperature_count
            return int(member[2]) > count
        return name in self._unset

    def needed_range(self, name: str) -> tuple[float, float] | None:
        """What the point spans while the pack is within its stop levels."""
        limits, cells = self.config.limits, self.config.pack.cells
        charge, discharge = limits.charge_current, limits.discharge_current
        low_v, high_v = limits.cell_low.stop_v, limits.cell_high.stop_v
        if re.fullmatch(r"cell_(\d+|min|max)_v", name):
            return low_v, high_v
        if re.fullmatch(r"temp_(\d+|min|max)_c", name):
            return limits.discharge_cold.stop_c, limits.discharge_hot.stop_c
        return {
            "pack_v": (cells * low_v, cells * high_v),
            "load_v": (cells * low_v, cells * high_v),
            "charger_voltage_v": (cells * self.config.charging.cell_v,) * 2,
            "charger_current_a": (0, self.config.charging.current_a),
            "current_a": (-discharge.stop_a, charge.stop_a),
            "charge_limit_a": (0, (charge.peak.current_a if charge.peak else charge.continuous_a)),
            "discharge_limit_a": (
                0,
                discharge.peak.current_a if discharge.peak else discharge.continuous_a,
            ),
            "soc": (0, 1),
            "cell_min_at": (1, cells),
            "cell_max_at": (1, cells),
        }.get(name)
