"""The safety rules as a judge of ticks. It shares no code with bmsd.control."""

from math import isfinite

from bmsd.model.command import Action

UNDER_VOLTAGE = {"cell_under_voltage", "pack_under_voltage", "forbidden_discharge"}
SLACK_S = 1e-6
RELEASE_S = 0.2
"""For which the emergency stop must be seen released, to count as a reset."""


class SafetyJudge:
    """Call `check` with every tick, in order. It raises AssertionError at a broken rule."""

    def __init__(self):
        self.before = None
        self.since_s = {}
        self.pressed = False

    def check(self, config, measurement, commands, decision):
        self.now_s = measurement.time_s
        cycled = self.cycled(measurement.emergency_stop) and config.inputs.emergency_stop_resets
        reset = cycled or any(command.action is Action.RESET for command in commands)
        self.thresholds_trip_in_time(config, decision)
        self.switches_close_only_when_proved_safe(config, measurement, decision)
        self.unknown_is_unsafe(config, measurement, decision)
        self.a_fault_opens_everything(config, measurement, decision)
        self.a_latch_holds(config, reset, decision)
        self.a_forbidden_current_escalates(config, decision)
        self.limits_stay_inside_the_yaml(config, decision)
        self.no_dead_end(config, decision)
        self.before = decision

    def lasted(self, what, condition, duration_s):
        if not condition:
            self.since_s.pop(what, None)
            return False
        return self.now_s - self.since_s.setdefault(what, self.now_s) >= duration_s + SLACK_S

    def cycled(self, pressed):
        """True on the one tick at which a pressed emergency stop has been released long enough."""
        released = self.lasted("released", not pressed, RELEASE_S - 2 * SLACK_S)
        cycled = self.pressed and released
        self.pressed = pressed or (self.pressed and not released)
        return cycled

    def excursions(self, config, readings):
        """Yields name, direction, beyond stop, beyond fault, and the two delays."""
        limits, cells, temperatures = config.limits, readings.cells, readings.temperatures
        low_shift_v = min((row.shift_v for row in limits.cell_low_by_rate), default=0)
        for name, way, sign, value, shift_v in (
            ("cell_high", "charge", 1, cells and cells.highest, 0),
            ("cell_low", "discharge", -1, cells and cells.lowest, low_shift_v),
            ("pack_high", "charge", 1, cells and cells.total, 0),
            ("pack_low", "discharge", -1, cells and cells.total, 0),
        ):
            if limit := getattr(limits, name):
                stop = value is not None and sign * value > sign * (limit.stop_v + shift_v)
                fault = None not in (value, limit.fault_v) and sign * value > sign * limit.fault_v
                yield name, way, stop, fault, limit.delay_s, limit.delay_s
        for way, sign in (("charge", 1), ("discharge", -1)):
            current_a = sign * (readings.current_a or 0)
            limit = getattr(limits, f"{way}_current")
            beyond = current_a > limit.stop_a, current_a > limit.fault_a
            yield f"{way}_current", way, *beyond, limit.delay_s, limit.fault_delay_s
            for end, side in (("hot", 1), ("cold", -1)):
                limit = getattr(limits, f"{way}_{end}")
                both = getattr(limits, f"charge_{end}"), getattr(limits, f"discharge_{end}")
                applying = [limit] if current_a > limits.forbidden_current.above_a else both
                level = max(side * c for c in temperatures.values) if temperatures else -1e9
                fault = all(level > side * each.fault_c for each in applying)
                stop = level > side * limit.stop_c
                yield f"{way}_{end}", way, stop, fault, limit.delay_s, limit.delay_s

    def thresholds_trip_in_time(self, config, decision):
        for name, way, stop, fault, stop_s, fault_s in self.excursions(config, decision.readings):
            if self.lasted((name, "stop"), stop, stop_s):
                assert not getattr(decision, way).enabled, f"rule 1: {name} did not stop"
            if self.lasted((name, "fault"), fault, fault_s):
                assert decision.latch, f"rule 1: {name} did not latch"

    def switches_close_only_when_proved_safe(self, config, measurement, decision):
        readings, shared = decision.readings, config.switches.contactor is not None
        for role, way in (("charge", "charge"), ("load", "discharge"), ("precharge", "discharge")):
            was_on = self.before and getattr(self.before.outputs, role)
            if was_on or not getattr(decision.outputs, role):
                continue
            assert readings.cells, "rule 2: closed without the cells"
            assert self.now_s - readings.cells.time_s <= config.limits.reading_timeout_s + SLACK_S
            assert readings.temperatures or not config.temperature_count, "rule 2"
            assert readings.current_a is not None or not config.current_sensors, "rule 2"
            for name, its_way, stop, fault, *_ in self.excursions(config, readings):
                if not (decision.state == "recovery" and name.endswith("_low")):
                    assert not fault, f"rule 2: closed beyond {name}'s fault level"
                    assert shared or not (stop and its_way == way), f"rule 2: closed beyond {name}"
        if config.switches.precharge and decision.outputs.load and self.before:
            assert self.before.outputs.load or self.before.outputs.precharge, "closed unprecharged"

    def unknown_is_unsafe(self, config, measurement, decision):
        timeout_s = config.limits.reading_timeout_s + SLACK_S
        scan_timeout_s = timeout_s + (
            config.storage_mode.scan_period_s if config.storage_mode else 0
        )
        for scan in (decision.readings.cells, decision.readings.temperatures):
            assert not scan or (self.now_s - scan.time_s <= scan_timeout_s and isfinite(scan.total))
        if decision.readings.current_a is not None:
            assert self.now_s - measurement.current.time_s <= timeout_s, "rule 3"
        active = decision.charge.enabled or decision.discharge.enabled
        if active:
            assert self.now_s - measurement.cells.time_s <= timeout_s, (
                "rule 3: enabled on old cells"
            )
        blind = not decision.readings.cells or (
            config.temperature_count and not decision.readings.temperatures
        )
        assert not (self.lasted("blind", blind, timeout_s) and active), (
            "rule 3: enabled while blind"
        )
        assert not (blind and (decision.bleeding or decision.transfers)), "rule 9: balancing blind"

    def a_fault_opens_everything(self, config, measurement, decision):
        outputs = decision.outputs
        assert decision.latch or not measurement.emergency_stop, "rule 6: emergency stop ignored"
        assert outputs.fault == bool(decision.latch) == (decision.state in ("fault", "recovery"))
        if decision.latch:
            assert not (decision.bleeding or decision.transfers or decision.discharge.enabled)
        if decision.state == "fault":
            assert not (outputs.charge or outputs.load or outputs.precharge), "rule 1"
            assert not decision.charge.enabled
        if decision.state == "recovery":
            recovery = config.limits.recovery
            assert set(decision.latch.reasons) <= UNDER_VOLTAGE, "rule 7"
            assert decision.charge.limit_a <= recovery.current_a, "rule 7"
            assert decision.readings.cells.lowest >= recovery.floor_v, "rule 7"

    def a_latch_holds(self, config, reset, decision):
        """A flat pack is reset in part, or it could never have its recovery charge (rule 7)."""
        held, latch, readings = self.before and self.before.latch, decision.latch, decision.readings
        if not held:
            return
        left = set(latch.reasons) if latch else set()
        if held.first.reason in left:
            assert (latch.first, latch.time_s) == (held.first, held.time_s), "rule 4: first cause"
        if left >= set(held.reasons):
            return
        assert reset, "rule 4: no reset"
        assert left <= UNDER_VOLTAGE, "rule 4: only a flat pack is reset in part"
        assert readings.cells and not self.pressed, "rule 4: reset while blind or pressed"
        for name, _, _, fault, *_ in self.excursions(config, readings):
            assert not fault or (left and name.endswith("_low")), f"rule 4: reset beyond {name}"

    def a_forbidden_current_escalates(self, config, decision):
        forbidden = config.limits.forbidden_current
        for way, role, sign in (("charge", "charge", 1), ("discharge", "load", -1)):
            permit = getattr(self.before or decision, way)
            excused = ("starting", "precharging", "charger_ignores_limit")
            off = not permit.enabled and permit.cause.reason not in excused
            flowing = sign * (decision.readings.current_a or 0) > forbidden.above_a
            if self.lasted((way, "flows"), off and flowing, forbidden.grace_s + forbidden.delay_s):
                assert decision.state == "fault", f"rule 5: forbidden {way} went on"
            if config.switches.contactor is None:
                stopped = not getattr(decision, way).enabled
                if self.lasted((way, "off"), stopped, forbidden.grace_s):
                    assert not getattr(decision.outputs, role), f"rule 6: {role} stayed closed"

    def limits_stay_inside_the_yaml(self, config, decision):
        for way in ("charge", "discharge"):
            permit, limit = getattr(decision, way), getattr(config.limits, f"{way}_current")
            most_a = limit.peak.current_a if limit.peak else limit.continuous_a
            assert 0 <= permit.limit_a <= (most_a if permit.enabled else 0), "rule 8"
            assert permit.cause or permit.limit_a == most_a, f"{way} is limited for no reason"
        charger = decision.charger
        assert 0 <= charger.current_a <= decision.charge.limit_a, "rule 8"
        assert 0 < charger.voltage_v <= config.pack.cells * config.limits.cell_high.stop_v

    def no_dead_end(self, config, decision):
        high = {"cell_over_voltage", "pack_over_voltage", "charge_over_current", "inhibited"}
        low = {"cell_under_voltage", "pack_under_voltage", "discharge_over_current"}
        if decision.state == "running":
            for permit, others in ((decision.charge, low), (decision.discharge, high)):
                assert permit.enabled or permit.cause.reason not in others, "rule 7: dead end"
