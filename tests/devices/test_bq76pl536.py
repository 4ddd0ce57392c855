"""What is the bq76PL536's own. The contract suite has the rest."""

from math import inf

import pytest

from bmsd.config.load import load_checked, load_config
from bmsd.core.bq76pl536 import decode_cells
from bmsd.core.checksums import crc8
from bmsd.devices import bq76pl536_link as link
from bmsd.devices.bq76pl536 import Bq76pl536, thermistor_fraction
from bmsd.devices.bq76pl536_protector import protector_registers
from bmsd.devices.thermistor import OPEN_C, SHORTED_C
from bmsd.model.bus import SpiTransfer
from bmsd.sim.chips.bq76pl536 import check_byte
from tests.devices.bench import Bench, configure
from tests.devices.vectors import carry_out, record_frames, vectors_of


def bench_of(stack=(6, 6), period_s=0.05):
    return Bench(configure("li-ion-6s-active", stack, loop={"period_s": period_s}))


def poke(bench, *body):
    bench.transfer(SpiTransfer(bytes([*body, check_byte(bytes(body))])))


def wait(bench, duration_s):
    bench.clock.sleep_until(bench.now_s + duration_s)
    bench.emulator.advance()


def test_the_driver_frames_each_vector():
    vectors = vectors_of("bq76pl536")
    writes = {
        1: link.write(link.BROADCAST, link.RESET, 0xA5),
        6: link.write(link.UNADDRESSED, link.ADDRESS_CONTROL, 0x81),
        7: link.write(link.BROADCAST, link.ADC_CONTROL, 0x3D),
        8: link.write(link.BROADCAST, link.ADC_CONVERT, 1),
        9: link.write(1, link.CB_TIME, 0x82),
        10: link.write(link.BROADCAST, link.FAULT_STATUS, link.POR),
    }
    assert {n: w.write for n, w in writes.items()} == {n: vectors[n]["frame"] for n in writes}
    steps = link.read(1, 0x03, 2)
    assert next(steps).write == vectors[11]["data"][:3] + bytes(3)
    with pytest.raises(StopIteration) as end:
        steps.send(bytes(3) + vectors[11]["frame"][3:])
    assert end.value.value == vectors[2]["data"]


def test_the_driver_scales_as_the_vectors_do():
    vectors = vectors_of("bq76pl536")
    data = bytes(3) + vectors[2]["data"] + bytes(14)
    [cell_v] = decode_cells([bytes(3) + data + bytes([crc8(b"\x02\x00\x13" + data)])], (1,))
    assert 1000 * cell_v == pytest.approx(vectors[2]["millivolts"], abs=vectors[2]["tolerance"])
    fraction = thermistor_fraction(0, int.from_bytes(vectors[4]["data"]))
    assert fraction == pytest.approx(vectors[4]["ratio"], abs=vectors[4]["tolerance"])
    tesla = vectors[5]
    levels = tesla["cov_volts"], tesla["cuv_volts"], tesla["cov_delay_ms"] / 1000
    assert protector_registers(*levels) == tesla["data"][2:6]


def test_the_emulator_obeys_the_vectors():
    vectors, bench = vectors_of("bq76pl536"), bench_of((6,))
    [chip] = bench.emulator.chips
    bench.harness.cells_v[0] = vectors[2]["millivolts"] / 1000
    bench.harness.thermistor_ohm[1] = 5000 / (4376 / 33046) - 10_000
    chip.gpai_v = vectors[3]["millivolts"] / 1000
    for number in (1, 6, 7, 9, 10):
        bench.transfer(SpiTransfer(vectors[number]["frame"]))
        wait(bench, 0.001)
    poke(bench, 0x03, 0x21, 0)
    poke(bench, 0x03, 0x31, 3)
    bench.transfer(SpiTransfer(vectors[8]["frame"]))
    assert chip.read(3, 2) == bytes(2), "the conversion takes time"
    wait(bench, 0.001)
    assert bench.transfer(SpiTransfer(b"\x02\x03\x02" + bytes(3)))[3:] == vectors[11]["frame"][3:]
    assert (chip.read(0x01, 2), chip.read(0x0F, 2)) == (vectors[3]["data"], vectors[4]["data"])
    assert (chip.read(0x21, 1), chip.read(0x33, 1)) == (b"\0", b"\x82")
    for register, value in enumerate(vectors[5]["data"], 0x40):
        poke(bench, 0x03, 0x3A, 0x35)
        poke(bench, 0x03, register, value)
    for cell_v, flags in ((4.44, 0), (4.46, 1), (1.51, 1), (1.49, 3)):
        bench.harness.cells_v[0] = cell_v
        wait(bench, 0)
        wait(bench, 0.11)
        assert chip.read(0x21, 1)[0] == flags


def test_thermistors_are_read_through_tis_network():
    keys = ["monitor.thermistor.series_ohm=1470", "monitor.thermistor.bias_ohm=1820"]
    bench = Bench(load_config("li-ion-6s-active", keys))
    bench.harness.temperatures_c[:] = 25, -40
    assert bench.start().monitor.temperatures.values == pytest.approx([25, -40], abs=0.2)
    code = int.from_bytes(bench.emulator.chips[0].read(0x0F, 2))
    assert (code + 2) / 33046 == pytest.approx(1820 / (1820 + 1470 + 10_000), abs=1e-4)
    bench.harness.thermistor_ohm.update({1: 0.0, 2: inf})
    assert bench.start().monitor.temperatures.values == (SHORTED_C, OPEN_C)


@pytest.mark.parametrize(
    ("network", "saturates_c"),
    [
        ("r25_ohm: 10000, series_ohm: 0, bias_ohm: 10000", 25),
        ("r25_ohm: 10000, series_ohm: 1470, bias_ohm: 4700", 57),
        ("r25_ohm: 10000, series_ohm: 1470, bias_ohm: 1820", None),
        ("r25_ohm: 10000, series_ohm: 4700, bias_ohm: 1820", None),
        ("r25_ohm: 10000, bias_ohm: 10000", None),
    ],
)
def test_check_names_a_network_that_saturates_short_of_the_fault_level(network, saturates_c):
    checked = load_checked("li-ion-6s-active", [f"monitor.thermistor={{beta_k: 3435, {network}}}"])
    notices = [notice for notice in checked.notices if "monitor.thermistor:" in notice]
    assert [f"at {saturates_c} °C" in notice for notice in notices] == [True] * bool(saturates_c)
    bench, edge_c = Bench(checked.config), saturates_c or 60
    bench.harness.temperatures_c[:] = edge_c - 1, edge_c + 1
    expected_c = edge_c - 1, SHORTED_C if saturates_c else edge_c + 1
    assert bench.start().monitor.temperatures.values == pytest.approx(expected_c, abs=0.2)


def test_the_timer_restarts_only_from_zero_and_the_driver_knows():
    bench = bench_of().start()
    for mask in (0, 1, 2, 4, 2):
        poke(bench, 0x03, 0x32, mask)
        wait(bench, 0.6)
    assert not bench.harness.bleeding
    stack = Bq76pl536(bench.config)
    for cell in (1, 2, 3, 2, 12):
        carry_out(bench, stack.bleed((cell,)))
        wait(bench, 0.6)
        assert bench.harness.bleeding == {cell}


def test_chips_beyond_the_reach_of_a_reset_lose_the_addresses_that_other_software_gave():
    bench = bench_of((3, 3, 3, 3))
    for address in (7, 1, 2, 9):
        poke(bench, 0x01, 0x3B, address)
    poke(bench, 0x0F, 0x3C, 0xA5)
    wait(bench, 0.001)
    assert bench.start().worst_error_v() < 0.0004
    assert [chip.address for chip in bench.emulator.chips] == [1, 2, 3, 4]


def test_no_write_raises_the_forced_flags_or_touches_the_test_registers():
    bench = bench_of()
    frames = record_frames(bench)
    bench.run(4)
    writes = [frame for frame in frames if frame[0] & 1]
    assert not [w for w in writes if w[1] in (0x3D, 0x3F) or (w[1] in (0x20, 0x21) and w[2] & 0x10)]
    assert len(writes) > 50


def test_a_write_that_the_chips_drop_costs_its_scan():
    bench = bench_of().start()
    convert = link.write(link.BROADCAST, link.ADC_CONVERT, 1)
    bench.intercept = lambda t, send: send(SpiTransfer(b"\x7f\x34\x01\0") if t == convert else t)
    dropped_s = bench.now_s
    assert bench.run(1.5).monitor.cells.time_s <= dropped_s
    assert bench.reasons == {"chip_corrupt"}


def test_results_that_stand_still_fail_the_self_test():
    bench = bench_of().start()
    convert = link.write(link.BROADCAST, link.ADC_CONVERT, 1)  # as with the CONV pin high
    bench.intercept = lambda transfer, send: bytes(4) if transfer == convert else send(transfer)
    bench.run_until(lambda: bench.reasons == {"chip_self_test"}, within_s=5)


def test_cells_that_do_not_add_up_to_the_brick_are_never_published():
    bench = bench_of().start()
    bench.harness.chips[1].converter_broken = True
    assert bench.run(1.5).findings == {("chip_self_test", 2)}
    assert bench.worst_error_v() < 0.0004


@pytest.mark.parametrize(("register", "flag"), [(0x20, 0x40), (0x20, 0x20), (0x21, 0x20)])
def test_parity_memory_and_internal_faults_fail_the_self_test(register, flag):
    bench = bench_of().start()

    def keep_flag(transfer, send):
        bench.emulator.chips[1].registers[register] |= flag
        return send(transfer)

    bench.intercept, flagged_s = keep_flag, bench.now_s
    assert bench.run(1.0).findings == {("chip_self_test", 2)}
    assert bench.monitor.cells.time_s <= flagged_s


def test_a_cell_past_the_chips_own_limit_is_still_read():
    bench = bench_of().start()
    bench.harness.cells_v[7] = 4.4
    bench.run(14)
    assert bench.monitor.cells.highest == pytest.approx(4.4, abs=0.001)
    assert (bench.seen, bench.monitor.errors) == (set(), 0)


def test_a_comparator_that_keeps_tripping_on_sound_readings_fails_the_self_test():
    bench = bench_of().start()
    while not bench.findings and bench.now_s < 20:
        bench.emulator.chips[0].registers[0x21] |= 1
        bench.tick()
    assert bench.findings == {("chip_self_test", 1)}


def test_thermal_shutdown_is_named_and_passes():
    bench = bench_of().start()
    bench.harness.chips[1].overheated = True
    assert bench.run(2).findings == {("chip_overheated", 2)}
    bench.harness.chips[1].overheated = False
    bench.start().run_until(lambda: not bench.findings, within_s=2)
