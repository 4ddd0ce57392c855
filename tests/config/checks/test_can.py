import pytest

from bmsd.config.checks.can import problems
from bmsd.config.load import load_config
from bmsd.model.errors import InputError

VESC = "can.vesc={controllers: [{id: 10, max_regen_a: 20, max_drive_a: 40}]}"
SMA = "can.inverter={dialect: sma}"


@pytest.mark.parametrize(
    "overrides, message",
    [
        (["can.interface=udp_multicast"], "can.interface: udp_multicast"),
        (["can.buses=[{channel: can0}]"], "can.buses.0.channel: is also can.channel"),
        (["can={channel: ' '}"], "must name one device"),
        (["can.mapping=car.yaml"], "Name that file in `dbc`"),
        (["can.base_id=0x7F0"], "0x7e0 or less"),
        (["can.vesc={controllers: [{id: 10}]}"], "max_regen_a: is missing"),
        ([VESC, "can.vesc.bms_id=10"], "Give each its own"),
        ([VESC, "can.vesc.step_a=25"], "would get 0 A"),
        ([VESC, "loop.period_s=0.6", "limits.reading_timeout_s=5"], "would time out"),
        ([SMA, "can.native=true"], "only its own frames"),
        ([SMA, "charging.cell_v=3.5", "pack.cells=19"], "outside 41 to 63 V"),
        ([SMA, "can.buses=[{channel: b, inverter: {dialect: sma}}]"], "the whole limit"),
        (["can.inverter={dialect: victron, name: Pylon}"], "Victron overrides"),
        (["can.inverter={dialect: sma, name: far-too-long}"], "1 to 8 ASCII"),
        (["can.inverter={dialect: pylontech}", "current_sensors=[]"], "Fit a sensor"),
    ],
)
def test_a_config_that_cannot_work_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load_config("lifepo4-16s", overrides)


def test_a_grace_or_a_cut_off_that_an_sma_cannot_keep_is_a_notice():
    low = "limits.cell_low={reduce_v: 3.15, stop_v: 3.1, release_v: 3.2, fault_v: 2.5, delay_s: 1}"
    grace, cut_off = problems(load_config("lifepo4-16s", [SMA, low]))
    assert "up to 10 s" in grace.message and "48 V at most" in cut_off.message
