"""What the INA226 and INA228 have in common.

Both convert continuously, averaging over about one tick. bmsd reads the shunt's voltage in the
power-on range and never the chip's own current register, so a reset cannot change the scale.
"""

from collections import deque
from collections.abc import Sequence
from math import inf

from msgspec import Struct

from bmsd.devices.i2c_registers import BadAnswer, Registers
from bmsd.model.bus import BusError, Now, Steps, Wait
from bmsd.model.measurement import Sample

_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_MANUFACTURER = 0x5449
_SLOWEST_CLOCK = 1.1
_LONGEST_WINDOW_S = 0.1
_CHECK_PERIOD_S = 0.25
_NEXT_TICK = Wait()


class Result(Struct, frozen=True):
    register: int
    size: int
    unused_bits: int
    step_v: float

    def volts(self, content: int) -> float:
        return (content >> self.unused_bits) * self.step_v


class Timing(Struct, frozen=True, order=True):
    window_s: float
    shunt_code: int
    average_code: int


class Setup(Struct, frozen=True):
    name: str
    identity_register: int
    """The manufacturer's. The next one holds the part, above four bits of revision."""
    part: int
    settings: dict[int, int]
    """By register."""
    timing_register: int
    """Its setting is neither zero nor the power-on value, so a stuck line or a reset shows."""
    flags_register: int
    healthy_flags: int
    window_s: float


def fit_timing(period_s: float, shunt_times_us: Sequence[int], other_us: int) -> Timing:
    """The longest average that still gives a new result in every tick."""
    timings = sorted(
        Timing(count * (shunt_us + other_us) / 1e6, shunt_code, average_code)
        for shunt_code, shunt_us in enumerate(shunt_times_us)
        for average_code, count in enumerate(_AVERAGES)
    )
    longest_s = min(period_s / _SLOWEST_CLOCK, _LONGEST_WINDOW_S)
    return max((timing for timing in timings if timing.window_s <= longest_s), default=timings[0])


class Ina:
    """One chip. Its shunt and bus voltages may be read by two callers."""

    def __init__(self, address: int, setup: Setup) -> None:
        self._registers, self._setup = Registers(address), setup
        self._ready_s: float | None = None  # None until it is set up, and after any error
        self._checks = deque([*setup.settings, setup.flags_register])
        self._checked_s = -inf
        self._last: dict[int, int] = {}

    def read(self, result: Result) -> Steps[Sample]:
        """The volts in a later tick. Raises BusError, and then sets the chip up again."""
        try:
            while True:
                if self._ready_s is None:
                    yield from self._start()
                time_s = yield _NEXT_TICK
                if self._ready_s is not None and time_s >= self._ready_s:
                    break
            last = self._last.get(result.register)
            content = yield from self._registers.read_result(result.register, result.size, last)
            checks = self._checks_due(time_s)
            # A stuck data line reads the same as no current.
            if content in (0, -1) and self._setup.timing_register not in checks:
                checks.append(self._setup.timing_register)
            for register in checks:
                is_setting = register in self._setup.settings
                yield from self._check_setting(register) if is_setting else self._check_flags()
        except BusError:
            self._ready_s = None
            raise
        self._last[result.register] = content
        return Sample(time_s, result.volts(content))

    def _start(self) -> Steps[None]:
        setup, registers = self._setup, self._registers
        maker = yield from registers.read(setup.identity_register)
        part = yield from registers.read(setup.identity_register + 1)
        if (maker, part >> 4) != (_MANUFACTURER, setup.part):
            raise BadAnswer(f"it is not an {setup.name}: it identifies as {maker:#06x} {part:#06x}")
        for register, value in setup.settings.items():
            yield from registers.write(register, value)
        self._ready_s, self._checked_s = (yield Now()) + setup.window_s * _SLOWEST_CLOCK, -inf

    def _checks_due(self, time_s: float) -> list[int]:
        """They take turns: all in one tick would cost a long ladder's scan a whole tick."""
        turn_s = _CHECK_PERIOD_S / len(self._checks)
        due: list[int] = []
        if time_s - self._checked_s >= _CHECK_PERIOD_S:
            self._checked_s = time_s
            return list(self._checks)
        while time_s - self._checked_s >= turn_s:
            self._checked_s += turn_s
            due.append(self._checks[0])
            self._checks.rotate(-1)
        return due

    def _check_setting(self, register: int) -> Steps[None]:
        found, value = (yield from self._registers.read(register)), self._setup.settings[register]
        if found != value:
            raise BadAnswer(
                f"register {register:#04x} reads {found:#06x}, not {value:#06x}: "
                "it has reset, or the data line is stuck"
            )

    def _check_flags(self) -> Steps[None]:
        flags = yield from self._registers.read(self._setup.flags_register)
        if ~flags & self._setup.healthy_flags:
            raise BadAnswer(f"its converter has stopped or is damaged (flags {flags:#06x})")
