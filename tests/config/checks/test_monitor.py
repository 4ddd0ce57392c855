import re

import pytest

from bmsd.config.load import load_config
from bmsd.model.errors import InputError

CURVE = "monitor.thermistor={bias_ohm: 10000, %s}"
POINTS = "table: [{temperature_c: 0, resistance_ohm: %d}, {temperature_c: 50, resistance_ohm: %d}]"


@pytest.mark.parametrize(
    ("preset", "override", "message"),
    [
        ("lifepo4-16s", "monitor.cells_per_chip=[8, 7]", "adds up to 15"),
        ("lifepo4-16s", "monitor.cells_per_chip=[13, 3]", "13 cells on one ltc6802-2"),
        ("lifepo4-16s", "pack.cells=204", "at most 16"),
        ("lifepo4-16s", "monitor.addresses=[1, 1]", "its own address"),
        ("lifepo4-16s", "monitor.addresses=[1]", "its own address"),
        ("lifepo4-16s", "monitor.addresses=[1, 16]", "from 0 to 15"),
        ("lifepo4-16s", "monitor.thermistors_per_chip=3", "has 2 inputs"),
        ("lifepo4-16s", "monitor.thermistor_multiplexer=true", "only a max11068"),
        ("lifepo4-16s", "monitor.thermistor=null", "needs monitor.thermistor"),
        ("lifepo4-16s", "monitor.thermistor.r25_ohm=10", "in ohms"),
        ("lifepo4-16s", CURVE % "beta_k: 3435", "exactly one of"),
        ("lifepo4-16s", CURVE % (POINTS % (3000, 30000)), "not an NTC's curve"),
        ("lifepo4-16s", CURVE % (POINTS % (30, 3)), "in ohms"),
        (
            "lifepo4-16s",
            CURVE % "steinhart_hart: {a: 1.129, b: 2.341, c: 0.877}",
            "Check the curve",
        ),
        ("lifepo4-16s", "limits.reading_timeout_s=0.1", "can be 0.13 s old"),
        ("lifepo4-16s", "monitor.settle_s=0.5", "too short"),
        ("lead-acid-24s", "monitor.speed_hz=400000", "to 200000"),
        ("lead-acid-24s", "monitor.addresses=[1, 2]", "no address pins"),
        ("lead-acid-24s", "monitor.thermistor_multiplexer=false", "set thermistor_multiplexer"),
    ],
)
def test_a_monitor_that_cannot_work_is_refused_with_the_fix(preset, override, message):
    with pytest.raises(InputError, match=message):
        load_config(preset, [override])


@pytest.mark.parametrize(
    "override",
    [
        "monitor.cells_per_chip=[12, 4]",
        "monitor.addresses=[15, 3]",
        "loop.period_s=0.1",
        CURVE % (POINTS % (27000, 4100)),
        CURVE % "steinhart_hart: {a: 1.129e-3, b: 2.341e-4, c: 8.77e-8}",
    ],
)
def test_a_workable_monitor_is_accepted(override):
    assert load_config("lifepo4-16s", [override]) != load_config("lifepo4-16s")


@pytest.mark.parametrize(
    ("preset", "override", "slowest_hz"),
    [
        ("kers-48v", "pack.cells=13", 61334),
        ("kers-48v", "pack.cells=12", 40000),
        ("kers-48v", "monitor.chip=ltc6811-2", 34667),
        ("lead-acid-372s", "pack.cells=372", 60500),
    ],
)
def test_a_bus_too_slow_is_refused_with_the_one_speed_that_works(preset, override, slowest_hz):
    keys = [override, "limits.reading_timeout_s=5"]
    with pytest.raises(InputError, match="does not fit in a tick") as refusal:
        load_config(preset, [*keys, f"monitor.speed_hz={slowest_hz - 1}"])
    assert re.findall(r"at least (\d+)", str(refusal.value)) == [str(slowest_hz)]
    assert load_config(preset, [*keys, f"monitor.speed_hz={slowest_hz}"])
