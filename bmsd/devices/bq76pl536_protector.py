"""The bq76PL536A's own over- and under-voltage comparators, as a check on its converter."""

from math import ceil, floor, inf

from bmsd.config.schema.limits import Limits
from bmsd.devices import bq76pl536_link as link
from bmsd.model.bus import Now, Steps
from bmsd.model.measurement import Scan
from bmsd.model.reasons import Cause, Reason

_TOLERANCE_V = 0.2
_STRIKES = 3


def protector_registers(over_v: float, under_v: float, delay_s: float) -> bytes:
    """CONFIG_COV to CONFIG_CUVT, at the nearest levels that are no tighter."""
    over = min(max(ceil(round((over_v - 2.0) / 0.05, 6)), 0), 0x3C)
    under = min(max(floor(round((under_v - 0.7) / 0.1, 6)), 0), 0x1A)
    delay = 0x80 | min(ceil(round(delay_s / 0.1, 6)), 31)
    return bytes((over, delay, under, delay))


class Protector:
    def __init__(self, limits: Limits, chips: range) -> None:
        high, low = limits.cell_high, limits.cell_low
        self.registers = protector_registers(
            high.fault_v, low.fault_v, max(high.delay_s, low.delay_s)
        )
        self._chips = chips
        self._lowest_v, self._highest_v = inf, -inf
        self._strikes, self._due_s = 0, -inf
        self._findings: tuple[Cause, ...] = ()

    def note(self, cells: Scan) -> None:
        if cells.lowest < self._lowest_v:
            self._lowest_v = cells.lowest
        if cells.highest > self._highest_v:
            self._highest_v = cells.highest

    def compare(self) -> Steps[tuple[Cause, ...]]:
        """The comparators have a reference of their own: they must not trip on sound readings."""
        now_s = yield Now()
        if now_s < self._due_s or self._lowest_v == inf:
            return self._findings  # a flag that was cleared needs its delay to return
        over, delay, under, _ = self.registers
        self._due_s = now_s + 0.1 * (delay & 0x1F) + 0.1
        unexplained = link.COV * (self._highest_v < 2.0 + 0.05 * over - _TOLERANCE_V)
        unexplained |= link.CUV * (self._lowest_v > 0.7 + 0.1 * under + _TOLERANCE_V)
        self._lowest_v, self._highest_v = inf, -inf
        failed = []
        for chip in self._chips:
            if (yield from link.check_flags(chip)) & unexplained:
                failed.append(Cause(Reason.CHIP_SELF_TEST, chip))
        yield from link.clear_flags(link.BROADCAST, link.FAULT_STATUS, link.COV | link.CUV)
        # One flag may come from a load pulse between two scans.
        self._strikes = self._strikes + 1 if failed else 0
        self._findings = tuple(failed) if self._strikes >= _STRIKES else ()
        return self._findings
