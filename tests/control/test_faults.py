from math import nan

import pytest

from bmsd.model.reasons import Cause, Latch, Reason
from tests.control.bench import Bench, config_of


def test_a_latch_keeps_its_first_cause_and_clears_only_on_a_reset_once_that_is_gone():
    bench = Bench().started()
    latch = bench.hold(0.5, cell_3=3.8).latch
    assert latch == Latch(Cause(Reason.CELL_OVER_VOLTAGE, 3, 3.8), 1.1, ("cell_over_voltage",))
    assert bench.tick("reset").latch == latch
    bench.hold(3, cell_3=3.3, temp_1=90.0)
    assert bench.tick("reset").latch.first == latch.first
    assert bench.faults == ("cell_over_voltage", "over_temperature")
    assert bench.hold(60, temp_1=25.0).state == "fault"
    assert bench.tick("connect").outputs.fault
    assert bench.tick("reset").state == "running"
    assert bench.switches == (True, True)


def test_a_stored_latch_keeps_the_pack_off_and_needs_a_whole_measurement_to_clear():
    stored = Latch(Cause(Reason.OPEN_WIRE, 4), 7.0, (Reason.OPEN_WIRE,))
    bench = Bench(latch=stored)
    bench.frozen = {"cells"}
    assert bench.tick("reset").latch == stored
    assert bench.hold(5, frozen=set()).latch == stored
    assert bench.switches == (False, False)
    assert bench.tick("reset").state == "running"


def test_the_emergency_stop_acts_at_once_and_cycling_it_is_a_reset():
    bench = Bench().started()
    bench.hold(0, emergency_stop=True, current_a=-40.0)
    assert (bench.faults, bench.switches) == (("emergency_stop",), (False, False))
    assert bench.tick("reset").latch
    assert bench.hold(0, emergency_stop=False, current_a=0.0).latch, "the contact may be bouncing"
    assert bench.hold(0).latch
    assert bench.tick().state == "running"


def test_releasing_the_emergency_stop_need_not_be_a_reset():
    bench = Bench("lifepo4-16s", "inputs.emergency_stop_resets=false").started()
    bench.hold(1, emergency_stop=True)
    assert bench.hold(5, emergency_stop=False).state == "fault"
    assert bench.tick("reset").state == "running"


@pytest.mark.parametrize("reading", ["cells", "temperatures", "current"])
def test_a_reading_past_its_timeout_is_a_fault_and_is_no_longer_published(reading):
    bench = Bench(period_s=0.125).started()
    silent = Cause(Reason.CHIP_SILENT, 2)
    decision = bench.hold(0.875, frozen={reading}, findings=(silent,))
    assert (decision.latch, decision.warnings) == (None, ("chip_silent",))
    assert bench.enabled == (True, True)
    readings = bench.tick().readings
    assert bench.faults == ("measurement_lost", "chip_silent")
    assert getattr(readings, reading.replace("current", "current_a")) is None


def test_a_late_chip_keeps_it_starting_until_the_start_timeout():
    bench = Bench()
    assert bench.hold(9.9, frozen={"cells"}).state == "starting"
    assert bench.switches == (False, False)
    assert bench.decision.discharge.cause.reason == "starting"
    assert bench.hold(0, frozen=set()).state == "running"
    bench = Bench()
    bench.hold(10, frozen={"cells"})
    assert bench.faults == ("measurement_lost",)


@pytest.mark.parametrize(("cell_v", "switches"), [(3.65, (False, True)), (3.75, (False, False))])
def test_no_switch_closes_on_a_value_beyond_its_limit_even_within_the_delay(cell_v, switches):
    bench = Bench()
    bench.hold(0, cell_1=cell_v)
    assert bench.switches == switches


@pytest.mark.parametrize("temperature_c", [-46.0, -90.0, 131.0, 250.0, nan])
def test_a_broken_thermistor_is_a_sensor_fault_and_no_temperature(temperature_c):
    bench = Bench().started()
    assert bench.hold(0.9, temp_2=temperature_c).readings.temperatures is None
    bench.hold(5)
    assert bench.faults == ("temperature_sensor",)
    assert bench.decision.latch.first.index == 2


def test_an_impossible_cell_after_a_broken_thermistor_does_not_start_the_timeout_again():
    bench = Bench().started()
    bench.hold(0.6, temp_2=-90.0)
    assert not bench.hold(0.2, temp_2=25.0, cell_1=0.0).latch
    bench.hold(0)
    assert bench.faults == ("impossible_reading",)


def test_a_loose_tap_is_a_wiring_fault_and_its_high_cell_is_never_bled():
    bench = Bench("kers-48v").started()
    bench.hold(1, all_v=3.72)
    for _ in range(20):
        assert bench.hold(0, cell_5=4.87, cell_6=2.57).bleeding == ()
    assert bench.decision.latch.first == Cause(Reason.OPEN_WIRE, 5)
    assert bench.faults == ("open_wire",)


@pytest.mark.parametrize("cell_v", [0.0, 6.14, nan])
def test_an_impossible_voltage_is_never_used(cell_v):
    bench = Bench().started()
    assert bench.hold(0.5, cell_9=cell_v).readings.cells is None
    assert bench.hold(2, cell_9=3.3).latch is None
    bench.hold(1, cell_9=cell_v)
    assert (bench.faults, bench.decision.latch.first.index) == (("impossible_reading",), 9)


@pytest.mark.parametrize("preset", ["lifepo4-16s", "kers-48v"])
def test_a_stop_outlasts_a_gap_in_its_reading(preset):
    bench = Bench(preset).started()
    bench.hold(1, cell_1=bench.config.limits.cell_high.stop_v)
    assert not bench.hold(0.5, cell_9=0.0).charge.enabled
    assert not bench.hold(1, cell_9=3.3, cell_1=bench.cells_v[0] - 0.05).charge.enabled


def test_a_chip_in_thermal_shutdown_warns_and_stops_both_ways_without_a_latch():
    bench = Bench().started()
    decision = bench.hold(1, findings=(Cause(Reason.CHIP_OVERHEATED, 1),), cell_1=3.5)
    assert (decision.outputs.warning, decision.outputs.fault, decision.bleeding) == (
        True,
        False,
        (),
    )
    assert bench.switches == (False, False)
    bench.hold(0, findings=())
    assert bench.switches == (True, True)


@pytest.mark.parametrize(
    ("stop_v", "current_a", "fault"),
    [(3.65, 5.0, "forbidden_charge"), (2.55, -5.0, "forbidden_discharge")],
)
def test_current_that_goes_on_in_a_forbidden_direction_is_a_fault(stop_v, current_a, fault):
    bench = Bench().started()
    forbidden = bench.config.limits.forbidden_current
    bench.hold(1, cell_1=stop_v)
    assert bench.hold(10, current_a=-current_a).latch is None
    assert (
        bench.hold(forbidden.grace_s + forbidden.delay_s - 0.1, current_a=current_a).latch is None
    )
    bench.tick()
    assert bench.faults == (fault,)


def test_repeated_overruns_are_a_fault_but_one_stall_is_not():
    bench = Bench().started()
    assert bench.hold(0, missed_ticks=5000).latch is None
    assert bench.hold(10, missed_ticks=0).latch is None
    bench.hold(3, missed_ticks=9)
    assert bench.faults == ("loop_overrun",)


@pytest.mark.parametrize("closed", [True, False])
def test_a_feedback_contact_catches_a_welded_or_a_stuck_switch(closed):
    bench = Bench("kers-48v")
    bench.hold(2, load_feedback=closed)
    reason = Reason.SWITCH_WELDED if closed else Reason.SWITCH_STUCK_OPEN
    assert bench.decision.latch.first == Cause(reason, 2)


class TestRecovery:
    def flat_pack(self, cell_v=2.3):
        bench = Bench().started()
        bench.hold(1, cell_1=cell_v)
        assert bench.faults == ("cell_under_voltage",)
        return bench

    def test_it_allows_a_small_charge_and_keeps_the_latch(self):
        bench = self.flat_pack()
        assert bench.tick("recover").state == "recovery"
        assert bench.hold(30, current_a=5.0).charge.limit_a == 5
        assert bench.switches == bench.enabled == (True, False)
        assert bench.decision.charger.current_a <= 5
        bench.hold(2, cell_1=3.0)
        assert bench.tick("reset").state == "running"

    def test_it_ends_on_time_however_often_it_is_asked_for(self):
        bench = self.flat_pack()
        bench.period_s, bench.ticks = 100.0, 1
        states = [bench.tick("recover").state for _ in range(19)]
        assert states == ["recovery"] * 18 + ["fault"]

    def test_it_is_refused_for_a_dead_cell_or_another_fault(self):
        assert self.flat_pack(1.9).tick("recover").state == "fault"
        bench = self.flat_pack()
        bench.hold(3, temp_1=80.0)
        bench.hold(3, temp_1=25.0)
        assert bench.tick("recover").state == "fault"

    def test_it_serves_a_low_cell_and_a_low_pack_together(self):
        bench = Bench("lifepo4-16s", "limits.pack_low.fault_v=39")
        assert len(bench.hold(1, all_v=2.3).latch.reasons) == 2
        assert bench.tick("recover").state == "recovery"

    def test_a_reload_that_removes_it_ends_it(self):
        bench = self.flat_pack()
        bench.tick("recover")
        bench.config = config_of("lifepo4-16s", "limits.recovery=none")
        assert bench.hold(0, current_a=5.0).state == "fault"

    def test_the_floor_itself_is_not_yet_dead(self):
        assert self.flat_pack(2.0).tick("recover").state == "recovery"

    def test_it_never_starts_unasked_or_where_none_is_configured(self):
        assert self.flat_pack().hold(1).state == "fault"
        bench = Bench("lifepo4-16s", "limits.recovery=none")
        bench.hold(1, cell_1=2.3)
        assert bench.tick("recover").state == "fault"
        assert bench.hold(1, current_a=5.0).latch.reasons[-1] == "forbidden_charge"

    def test_a_load_that_ignored_the_stop_does_not_bar_it_but_is_no_reason_for_it(self):
        bench = Bench().started()
        bench.hold(2, cell_1=2.55, current_a=-5.0)
        bench.hold(1, current_a=0.0)
        assert bench.tick("recover").latch.reasons == ("forbidden_discharge",)
        assert bench.decision.state == "fault"
        bench.hold(1, cell_1=2.3)
        assert bench.tick("recover").state == "recovery"
        assert bench.hold(1, current_a=-5.0).state == "fault"

    def test_it_waits_for_a_connect(self):
        bench = self.flat_pack()
        assert bench.tick("disconnect", "recover").state == "fault"
        assert bench.tick("connect").state == "recovery"

    def test_its_switch_does_not_close_while_another_fault_is_in_its_delay(self):
        bench = self.flat_pack()
        bench.hold(0, current_a=-5.0)
        assert not bench.tick("recover").outputs.charge

    def test_a_gap_in_the_measurement_ends_it(self):
        bench = self.flat_pack()
        bench.tick("recover")
        assert bench.hold(0, temp_1=200.0).state == "fault"
        assert bench.hold(0, temp_1=25.0).state == "fault"

    @pytest.mark.parametrize(
        ("cell_v", "limit_a", "reason"),
        [
            (3.5, 25, "recovery"),
            (3.625, 12.5, "cell_over_voltage"),
            (3.5625, 25, "cell_over_voltage"),
        ],
    )
    def test_a_lower_limit_still_applies(self, cell_v, limit_a, reason):
        exact = "limits.cell_high={reduce_v: 3.4375, stop_v: 3.6875, release_v: 3.4, fault_v: 3.7"
        bench = Bench("lifepo4-16s", exact + ", delay_s: 0.5}", "limits.recovery.current_a=25")
        bench.hold(1, cell_1=2.3, cell_9=cell_v)
        permit = bench.tick("recover").charge
        assert (permit.enabled, permit.limit_a) == (True, limit_a)
        assert permit.cause.reason == reason

    def test_a_charger_may_be_a_fifth_over(self):
        bench = self.flat_pack()
        bench.tick("recover")
        assert bench.hold(2, current_a=6.0).state == "recovery"
        assert bench.hold(1, current_a=6.01).state == "fault"

    def test_too_much_current_ends_it(self):
        bench = self.flat_pack()
        bench.tick("recover")
        assert bench.hold(1.1, current_a=10.0).state == "fault"
        assert bench.switches == (False, False)

    @pytest.mark.parametrize(
        "trouble", [{"emergency_stop": True}, {"frozen": {"current"}}, {"current_a": 10.0}]
    )
    def test_another_fault_that_has_passed_is_no_dead_end(self, trouble):
        bench = self.flat_pack()
        latch = bench.decision.latch
        bench.hold(2, **trouble)
        assert len(bench.faults) == 2
        bench.hold(1, emergency_stop=False, frozen=set(), current_a=0.0)
        assert bench.tick("reset").latch == latch, "all but the under-voltage is cleared"
        assert bench.tick("recover").state == "recovery"

    def test_a_pack_that_ran_flat_under_another_fault_can_be_recovered(self):
        bench = Bench(latch=Latch(Cause(Reason.OPEN_WIRE, 4), 7.0, (Reason.OPEN_WIRE,)))
        bench.hold(0.1, cell_1=2.3)
        assert bench.tick("reset").latch.reasons == ("open_wire",), "never without a latch"
        bench.hold(1)
        assert bench.tick("recover").state == "fault"
        assert bench.tick("reset").latch.first == Cause(Reason.CELL_UNDER_VOLTAGE, 1, 2.3)
        assert bench.tick("recover").state == "recovery"

    def test_a_reset_clears_nothing_while_another_cause_holds(self):
        bench = self.flat_pack()
        bench.hold(3, temp_1=80.0)
        bench.hold(5, temp_1=25.0)
        bench.hold(0, temp_1=80.0)
        assert bench.tick("reset").latch.reasons == ("cell_under_voltage", "over_temperature")

    def test_asking_for_it_as_the_fault_latches_holds_no_switch_closed(self):
        bench = Bench("kers-48v").started()
        bench.hold(0.4, cell_1=2.3, current_a=-30.0)
        assert bench.tick("recover").state == "fault"
        assert not bench.decision.outputs.load

    def test_one_command_wakes_a_stored_pack_and_starts_it_after_a_new_scan(self):
        bench = Bench("lifepo4-16s", "storage_mode={idle_s: 1, scan_period_s: 60}")
        bench.hold(2, cell_1=2.3)
        assert bench.hold(5, frozen={"cells"}).asleep
        bench.tick("recover")
        assert bench.hold(0.5).state == "fault"
        assert bench.hold(0, frozen=set()).state == "recovery"
        assert bench.switches == (True, False)


@pytest.mark.parametrize("period_s", [0.01, 0.1, 0.5])
def test_one_bounce_of_the_emergency_stop_is_no_release_at_any_period(period_s):
    bench = Bench(period_s=period_s).started()
    bench.hold(0, emergency_stop=True)
    assert bench.hold(0, emergency_stop=False).latch


def test_the_emergency_stop_is_released_after_a_fifth_of_a_second():
    bench = Bench(period_s=0.01)
    bench.hold(0, emergency_stop=True)
    assert bench.hold(0.19, emergency_stop=False).latch
    assert bench.tick().latch is None


def test_a_reset_is_refused_while_a_fault_is_in_its_delay():
    bench = Bench()
    bench.hold(0, findings=(Cause(Reason.OPEN_WIRE, 4),))
    bench.hold(0, findings=(), cell_1=3.75)
    assert bench.tick("reset").latch


def test_a_reset_that_comes_with_a_new_fault_loses_neither():
    bench = Bench()
    bench.hold(0, findings=(Cause(Reason.OPEN_WIRE, 4),))
    bench.hold(0.4, findings=(), cell_1=3.75)
    bench.cells_v[0] = 3.3
    assert bench.tick("reset").latch.reasons == ("open_wire", "cell_over_voltage")


def test_a_reset_does_not_stop_a_fault_from_latching():
    bench = Bench()
    bench.hold(0.4, cell_1=2.3)
    assert bench.tick("reset").latch


def test_a_latch_that_has_not_changed_is_the_same_object_so_that_it_is_stored_once():
    bench = Bench()
    assert bench.hold(0, emergency_stop=True).latch is bench.tick().latch


def test_a_pack_that_was_reset_starts_again_from_its_first_state():
    bench = Bench("lifepo4-16s", "storage_mode={idle_s: 1, scan_period_s: 60}")
    bench.hold(0.5)
    bench.hold(0, findings=(Cause(Reason.OPEN_WIRE, 4),))
    bench.hold(1, findings=())
    bench.frozen = {"cells"}
    assert bench.tick("reset").state == "starting"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_forbidden_current_begins_above_the_noise_and_is_named_with_its_value(sign):
    bench = Bench("lifepo4-16s", "commands.connect_at_start=false")
    assert bench.hold(2, current_a=sign * 0.3).latch is None
    reason = Reason.FORBIDDEN_CHARGE if sign > 0 else Reason.FORBIDDEN_DISCHARGE
    assert bench.hold(1, current_a=sign * 0.31).latch.first == Cause(reason, 0, sign * 0.31)


def test_a_forbidden_current_that_comes_in_pulses_is_still_a_fault():
    bench = Bench("lifepo4-16s", "commands.connect_at_start=false")
    for _ in range(30):
        bench.hold(0.1, current_a=5.0)
        bench.hold(0, current_a=0.0)
    assert bench.faults == ("forbidden_charge",)


@pytest.mark.parametrize("current_a", [5.0, -5.0])
def test_a_current_on_the_first_tick_delays_no_start(current_a):
    assert Bench().hold(0, current_a=current_a).state == "running"


@pytest.mark.parametrize(("kept", "latched"), [(5, False), (4, True)])
def test_the_loop_may_miss_one_tick_for_every_five_that_it_keeps(kept, latched):
    bench = Bench("lifepo4-16s", "loop.overrun_limit_s=0.5", period_s=(10 + 10 * kept) * 0.01)
    for _ in range(40):
        bench.hold(0, missed_ticks=10)
    assert bool(bench.faults) == latched


def test_a_kept_tick_between_stalls_does_not_wipe_out_what_is_owed():
    bench = Bench()
    for _ in range(3):
        bench.hold(0, missed_ticks=500)
        bench.hold(0, missed_ticks=0)
    assert bench.faults == ("loop_overrun",)


def test_stalls_count_half_the_limit_each_and_earn_no_credit_from_a_calm_time():
    bench = Bench()
    bench.hold(0, missed_ticks=1)
    bench.hold(2, missed_ticks=0)
    assert bench.hold(0.1, missed_ticks=500).latch is None
    assert bench.hold(0, missed_ticks=10).latch


def test_the_first_ticks_owe_nothing_and_an_overrun_can_be_reset_as_soon_as_it_ends():
    bench = Bench()
    assert bench.hold(0.1, missed_ticks=500).latch is None
    assert bench.hold(1).latch
    bench.inputs = {}
    assert bench.tick("reset").latch is None


@pytest.mark.parametrize(("contact", "number"), [("charge_feedback", 1), ("load_feedback", 2)])
def test_a_feedback_contact_has_its_delay_for_each_movement(contact, number):
    bench = Bench()
    assert bench.hold(0.2, **{contact: False}).latch is None
    assert bench.hold(1, **{contact: True}).latch is None
    bench.tick("disconnect")
    assert bench.hold(0.2).latch is None
    assert bench.tick().latch.first == Cause(Reason.SWITCH_WELDED, number)
