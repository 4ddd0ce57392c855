"""What every monitor must do, through its real driver and its emulator."""

from itertools import pairwise
from math import inf, isfinite
from random import Random

import pytest

from bmsd.config.scan_time import reading_age_s, scan_time_s
from bmsd.devices.registry import monitor_stack
from bmsd.model.bus import BusError
from bmsd.sim.chips.analogue import flip_bit
from tests.devices.chips import each_chip
from tests.devices.vectors import carry_out

ROUND_S = 6.0
"""Long enough for every background check to run and be confirmed."""
SLOW = {"period_s": 0.05}
"""Fewer ticks, where a test is not about timing."""


@each_chip()
@pytest.mark.parametrize("size", ["smallest", "largest"])
def test_values_are_right_within_one_step(chip, size):
    bench = chip.bench(getattr(chip, size)).start()
    assert bench.worst_error_v() <= chip.step_v
    assert bench.monitor.temperatures.values == pytest.approx(bench.harness.temperatures_c, abs=0.3)
    assert (bench.seen, bench.monitor.errors) == (set(), 0)


@each_chip()
def test_background_checks_spoil_no_reading_and_find_nothing_in_a_noisy_pack(chip):
    bench = chip.bench(loop=SLOW)
    bench.harness.lead_drop_v, bench.harness.noise_v = 0.19, 0.001
    bench.run(ROUND_S)
    assert bench.worst_error_v() <= chip.step_v + 0.005
    for scan in bench.temperature_scans:
        assert scan.values == pytest.approx(bench.harness.temperatures_c, abs=1)
    assert (bench.seen, bench.monitor.errors) == (set(), 0)


@each_chip("checksum")
def test_no_flipped_bit_gets_into_a_reading(chip):
    """Each bit of each kind of reply in turn. Those that carry nothing need raise no error."""
    bench = chip.bench(chip.smallest, loop=SLOW).start()
    true_v, true_c = bench.monitor.cells.values, bench.monitor.temperatures.values
    bits_left = dict.fromkeys(_transfers_of_a_scan(bench))

    def flip_one(transfer, send):
        reply = send(transfer)
        if bits_left.get(transfer, 0) is None:
            bits_left[transfer] = 8 * len(reply)
        if not bits_left.get(transfer) or bench.ticks in flipped_ticks:
            return reply
        bits_left[transfer] -= 1
        flipped_ticks.add(bench.ticks)
        return flip_bit(reply, bits_left[transfer])

    bench.intercept, flipped_ticks = flip_one, set()
    bench.run_until(lambda: set(bits_left.values()) == {0}, within_s=600)
    assert bench.monitor.errors > 0
    assert {scan.values for scan in bench.scans} == {true_v}
    assert {scan.values for scan in bench.temperature_scans} == {true_c}
    assert not {reason for reason, _ in bench.seen} & {"open_wire", "chip_self_test"}


def _transfers_of_a_scan(bench):
    """Those that each of several cycles makes, and so none of a diagnostic's."""
    cycles = []

    def record(transfer, send):
        cycles[-1].add(transfer)
        return send(transfer)

    bench.intercept = record
    for _ in range(4):
        cycles.append(set())
        bench.next_scan()
    return set.intersection(*cycles)


@each_chip("silence")
@pytest.mark.parametrize("position", [0, -1])
def test_a_silent_chip_is_named_and_comes_back_by_itself(chip, position):
    bench = chip.bench().start()
    bench.harness.chips[position].silent = True
    silent_s = bench.now_s
    bench.run(0.8)
    assert bench.reasons == {"chip_silent"}
    assert bench.monitor.cells.time_s <= silent_s, "the last scan ages, and none is partial"
    bench.harness.chips[position].silent = False
    bench.next_scan(within_s=0.7)
    bench.run_until(lambda: not bench.findings, within_s=1.5)
    assert bench.worst_error_v() <= chip.step_v


@each_chip("checksum")
@pytest.mark.parametrize("trouble", [{"stuck_low": True}, {"corrupt_share": 1.0}], ids=str)
def test_a_dead_or_garbled_link_gives_no_reading(chip, trouble):
    bench = chip.bench().start()
    for name, value in trouble.items():
        setattr(bench.harness.chips[0], name, value)
    broken_s = bench.now_s
    bench.run(0.8)
    assert bench.monitor.cells.time_s <= broken_s
    assert bench.reasons and bench.reasons <= {"chip_silent", "chip_corrupt"}
    assert bench.worst_error_v() <= chip.step_v


@each_chip("reset")
@pytest.mark.parametrize("period_s", [0.01, 0.1])
@pytest.mark.parametrize("bleeding", [(), (2,)], ids=["idle", "balancing"])
def test_a_reset_at_any_moment_is_named_and_mended_inside_the_timeout(chip, period_s, bleeding):
    bench = chip.bench(loop={"period_s": period_s}).start()
    bench.bleeding = bleeding
    for phase in range(7):
        bench.run(phase * period_s)
        bench.seen.clear()
        bench.harness.chips[-(phase % 2)].reset = True
        bench.run_until(lambda: bench.seen, within_s=0.6)
        bench.next_scan()
        assert "chip_reset" in {reason for reason, _ in bench.seen}
    bench.run_until(lambda: not bench.findings, within_s=2.0)
    assert bench.worst_error_v() <= chip.step_v
    ages_s = [
        at_s - scan.time_s for scan, at_s in zip(bench.scans, bench.published_s[1:], strict=False)
    ]
    assert max(ages_s) - period_s <= 0.9 * bench.config.limits.reading_timeout_s


@each_chip("count")
@pytest.mark.parametrize("difference", [-1, 1])
def test_a_wrong_chip_count_is_named_and_nothing_is_read(chip, difference):
    bench = chip.bench(chips=len(chip.usual) + difference).run(0.8)
    assert bench.reasons == {"chip_count"}
    assert bench.monitor.cells is None


@each_chip("silence")
def test_a_chip_that_answers_late_gives_no_partial_scan_and_no_fault(chip):
    bench = chip.bench()
    bench.harness.chips[-1].silent = True
    bench.run(1.0)
    assert bench.monitor.cells is None
    bench.harness.chips[-1].silent = False
    bench.start().run_until(lambda: not bench.findings, within_s=1.5)
    assert {reason for reason, _ in bench.seen} <= {"chip_silent", "chip_count"}
    assert bench.worst_error_v() <= chip.step_v


@each_chip("open_wire")
def test_an_open_wire_at_each_tap_is_named_before_the_first_scan(chip):
    stack = (max(chip.largest), *chip.smallest)
    for tap in range(sum(stack) + 1):
        bench = chip.bench(stack, loop=SLOW)
        bench.harness.open_taps.add(tap)
        bench.run_until(lambda bench=bench: bench.findings or bench.scans, within_s=ROUND_S)
        assert ("open_wire", tap) in bench.findings
        assert bench.start().findings == {("open_wire", tap)}


@each_chip("open_wire")
def test_a_wire_that_breaks_later_is_found_and_forgotten_once_mended(chip):
    bench = chip.bench(loop=SLOW).start()
    bench.harness.open_taps.add(2)
    bench.run_until(lambda: bench.findings, within_s=ROUND_S)
    bench.harness.open_taps.clear()
    bench.run_until(lambda: not bench.findings, within_s=ROUND_S)
    assert bench.seen == {("open_wire", 2)}


@each_chip("open_wire")
def test_steps_in_the_load_are_not_taken_for_open_wires(chip):
    bench, random = chip.bench(loop=SLOW), Random(1)
    rest_v = bench.harness.cells_v
    while bench.now_s < 2 * ROUND_S:
        step_v = random.uniform(-0.4, 0.4)
        bench.harness.cells_v = [value + step_v for value in rest_v]
        bench.tick()
    assert not {reason for reason, _ in bench.seen} & {"open_wire", "chip_self_test"}


@each_chip()
def test_a_check_closes_balancing_switches_only_if_it_says_so_and_leaves_them_open(chip):
    bench = chip.bench(allow_unverified_balancing=True, wake=None)
    stack, bled = monitor_stack(bench.config), set()
    bench.intercept = lambda transfer, send: bled.update(bench.harness.bleeding) or send(transfer)
    carry_out(bench, stack.start())
    for check in range(stack.check_count):
        bled.clear()
        carry_out(bench, stack.diagnose(check))
        bench.emulator.advance()
        assert (bool(bled), bench.harness.bleeding) == (stack.bleeds(check), set())


@each_chip("self_test")
def test_a_broken_converter_is_named_before_the_first_scan(chip):
    bench = chip.bench(loop=SLOW)
    bench.harness.chips[-1].converter_broken = True
    bench.run_until(lambda: bench.findings or bench.scans, within_s=ROUND_S)
    assert bench.findings == {("chip_self_test", len(bench.harness.chips))}
    bench.harness.chips[-1].converter_broken = False
    bench.run_until(lambda: not bench.findings, within_s=2 * ROUND_S)


@each_chip()
@pytest.mark.parametrize("ohm", [0.0, 15.0, 3e6, inf])
def test_an_open_or_shorted_thermistor_reads_outside_any_real_temperature(chip, ohm):
    bench = chip.bench(loop=SLOW)
    bench.harness.thermistor_ohm[1] = ohm
    first, *others = bench.start().monitor.temperatures.values
    assert first < -45 if ohm > 1e6 else first > 130
    assert others == pytest.approx(bench.harness.temperatures_c[1:], abs=0.3)


@each_chip("bleed")
def test_balancing_pauses_for_each_reading_and_still_runs_most_of_the_time(chip):
    bench = chip.bench().start()
    bench.harness.lead_drop_v = 0.19
    bench.bleeding = wanted = (1, bench.config.pack.cells)
    bled_ticks = 0
    for _ in range(200):
        bench.tick()
        bled_ticks += bench.harness.bleeding == set(wanted)
    assert bled_ticks >= 100
    assert bench.worst_error_v() <= chip.step_v
    bench.bleeding = ()
    bench.run_until(lambda: not bench.harness.bleeding, within_s=0.1)


@each_chip("bleed")
def test_shutdown_opens_every_switch_without_waiting_and_never_raises(chip):
    bench = chip.bench().start()
    bench.bleeding = (2,)
    bench.run_until(lambda: bench.harness.bleeding == {2}, within_s=1.0)
    assert bench.shutdown()
    assert not bench.harness.bleeding
    bench.harness.chips[0].silent = True
    assert bench.shutdown()


@each_chip("bleed", "count")
def test_the_chips_that_still_answer_stop_bleeding_when_one_falls_silent(chip):
    bench = chip.bench().start()
    bench.bleeding = (2,)
    bench.run_until(lambda: bench.harness.bleeding == {2}, within_s=1.0)
    bench.harness.chips[-1].silent = True
    assert not bench.run(0.4).harness.bleeding


@each_chip("bleed", "timer")
def test_the_chips_own_timer_ends_balancing_if_the_daemon_dies(chip):
    bench = chip.bench().start()
    bench.bleeding = (2,)
    bench.run_until(lambda: bench.harness.bleeding == {2}, within_s=1.0)
    bench.clock.sleep_until(bench.now_s + 10)
    bench.emulator.advance()
    assert not bench.harness.bleeding


@each_chip("bleed")
def test_a_long_scan_period_trips_no_watchdog_and_keeps_balancing(chip):
    bench = chip.bench(loop=SLOW, scan_period_s=5.0).start()
    bench.run(5.5)
    bench.bleeding = (2,)
    assert bench.run(4.0).harness.bleeding == {2}
    assert (bench.seen, bench.monitor.errors) == (set(), 0)


@each_chip()
def test_one_bus_error_anywhere_costs_one_scan_and_nothing_more(chip):
    bench = chip.bench().start()
    bench.bleeding = (1,) if "bleed" in chip.features else ()

    def fail_once(transfer, send):
        if bench.transfers == failing:
            raise BusError("noise")
        return send(transfer)

    bench.intercept = fail_once
    for count in range(1, 25):
        failing = bench.transfers + count
        bench.run_until(lambda count=count: bench.monitor.errors == count, within_s=2.0)
        bench.next_scan()
        bench.next_scan()
    assert bench.seen == set()
    assert max(b - a for a, b in pairwise(bench.published_s)) <= 2 * scan_time_s(bench.config)
    assert bench.worst_error_v() <= chip.step_v


@each_chip()
@pytest.mark.parametrize(
    ("size", "period_s", "keys"),
    [
        ("usual", 0.01, {}),
        ("usual", 0.1, {}),
        ("usual", 0.004, {"settle_s": 0.05}),
        ("usual", 0.03, {"scan_period_s": 0.7}),
        ("largest", 0.02, {}),
    ],
    ids=str,
)
def test_scan_time_bounds_the_real_cycle(chip, size, period_s, keys):
    bench = chip.bench(getattr(chip, size), loop={"period_s": period_s}, **keys).start()
    balancing = bench.config.balancing
    for _ in range(2):
        bench.run(max(0.7, 20 * period_s, 3 * bench.config.monitor.scan_period_s))
        if balancing and balancing.mode == "active":
            bench.transferring = True
        elif balancing:
            bench.bleeding = tuple(range(1, bench.config.pack.cells + 1, 5))
    longest_s = max(b - a for a, b in pairwise(bench.published_s))
    assert longest_s - 1e-9 <= scan_time_s(bench.config) <= 4 * longest_s + 0.06
    for scan, replaced_s in zip(bench.scans, bench.published_s[1:], strict=False):
        assert replaced_s - scan.time_s <= reading_age_s(bench.config) + 1e-9


@each_chip()
def test_no_bytes_from_a_chip_stop_the_cycle_and_it_recovers(chip):
    bench, random = chip.bench(loop=SLOW).start(), Random(2)
    bench.bleeding = (1,) if "bleed" in chip.features else ()

    def babble(transfer, send):
        reply = send(transfer)
        if random.random() > share:
            return reply
        if random.random() < 0.1:
            raise BusError("noise")
        size = len(reply)
        return random.choice([random.randbytes(size), bytes(size), b"\xff" * size, reply[::-1]])

    bench.intercept = babble
    for share in (0.01, 0.1, 1.0):  # noqa: B007 (babble reads it)
        bench.run(6.0)
    assert all(isfinite(scan.total) for scan in bench.scans + bench.temperature_scans)
    bench.intercept = None
    assert bench.next_scan().values == pytest.approx(bench.harness.cells_v, abs=chip.step_v)
    bench.run_until(lambda: not bench.findings, within_s=ROUND_S)
