"""Random combinations of faults on every preset, through the real drivers.

Each tick is judged by the safety rules (tests/safety.py) and against the simulator's truth.
Run it from a checkout: `python -m scripts.fault_campaign`. A trial depends on its seed alone.
"""

import argparse
import sys
from collections import Counter
from functools import cache
from random import Random

from bmsd.config.load import load_config, presets
from bmsd.config.wiring import input_pins, output_pins
from bmsd.model.command import Action
from bmsd.model.errors import InputError
from bmsd.sim import steps as sim
from bmsd.sim.steps import Step
from bmsd.tools.verify.bounds import Bounds
from tests.rig import Rig
from tests.safety import SafetyJudge

PRESETS = tuple(presets())
PERIODS_S = (0.01, 0.02, 0.05, 0.05, 0.05)
"""A trial costs by the tick, so most run slower than the presets' 10 ms."""
FAULTS_WITHIN_S, AFTERMATH_S, LATCHED_AFTERMATH_S = 2.0, 3.0, 1.0
CHIP_TIMER_S = 2.6
"""The longest that any emulated chip goes on balancing by itself."""
LTC6802_BUSY_V = 6.14
"""From here a cell reads as the code for "still converting", so only the timeout can act."""


@cache
def configured(preset, period_s):
    try:
        config = load_config(preset, [f"loop.period_s={period_s}"])
    except InputError:  # its scan would outlast its reading timeout
        return configured(preset, max(p for p in PERIODS_S if p < period_s))
    return config, Bounds.of(config)


def troubles(config, random):
    """Every kind that this config can have: its name, how it begins, and how it ends."""
    limits, cells, pick = config.limits, config.pack.cells, random.choice

    def around(*levels):
        return pick(levels) * random.uniform(0.97, 1.05)

    def force(name, what, **forced):
        return name, Step(force=sim.Force(**forced)), Step(release=what)

    high, low, cell = limits.cell_high, limits.cell_low, random.randint(1, cells)
    high_v = around(high.stop_v, high.fault_v, 1.06 * high.fault_v)
    low_v = around(low.stop_v, low.fault_v, 0.9 * low.fault_v)
    yield force("high cell", "voltage", cell=cell, voltage_v=high_v)
    yield force("low cell", "voltage", cell=cell, voltage_v=low_v)
    yield force("wild cell", "voltage", cell=cell, voltage_v=random.uniform(0, 2 * high.fault_v))
    yield force("whole pack", "voltage", voltage_v=pick((high_v, low_v)))
    sensor = random.randint(1, config.temperature_count)
    yield force("temperature", "temperature", sensor=sensor, temperature_c=random.uniform(-50, 115))
    yield (
        "thermistor",
        *(
            Step(thermistor=sim.Thermistor(sensor=sensor, state=state))
            for state in (pick(("open", "shorted")), "ok")
        ),
    )
    charge, discharge = limits.charge_current, limits.discharge_current
    charge_a = around(charge.continuous_a / 2, charge.stop_a, charge.fault_a)
    draw_a = pick((-charge_a, around(discharge.continuous_a, discharge.stop_a, discharge.fault_a)))
    load = sim.Load(draw_a=draw_a, obeys=random.random() < 0.3)
    charger = sim.Charger(current_a=charge_a, voltage_v=1.1 * cells * high.fault_v)
    yield "load", Step(load=load), Step(unplug="load")
    yield "charger", Step(charger=charger), Step(unplug="charger")
    yield force("current", "current", current_a=-draw_a * random.random())
    yield "short", Step(load_shorted=True), Step(load_shorted=False)
    tap, chip = random.randint(0, cells), random.randint(1, len(config.chip_cells))
    yield "wire", *(Step(wire=sim.Wire(tap=tap, state=state)) for state in ("open", "ok"))
    for state in ("silent", "corrupt", "stuck", "reset", "overheated", "bad_converter", "missing"):
        broken = sim.Chip(number=chip, state=state, share=pick((0.01, 0.1, 1.0)))
        yield f"chip {state}", Step(chip=broken), Step(chip=sim.Chip(number=chip, state="ok"))
    yield "sensors", Step(sensors="silent"), Step(sensors="ok")
    name = pick([n for n in ("charge", "load", "contactor") if getattr(config.switches, n)])
    states = pick(("welded", "stuck_open")), "ok"
    yield "switch", *(Step(switch=sim.Switch(name=name, state=state)) for state in states)
    noise = sim.Noise(cell_v=0.01, current_a=limits.forbidden_current.above_a, temperature_c=2)
    yield "noise", Step(noise=noise), Step(noise=sim.Noise())
    if "emergency_stop" in input_pins(config):
        yield "emergency stop", Step(emergency_stop=True), Step(emergency_stop=False)
    yield "stall", random.uniform(0.02, 1.5), random.uniform(0.02, 0.6)


def script(config, random):
    """In order of time: when, what it is called, and a step or a stall's length."""
    events = []
    for name, begin, end in random.sample(list(troubles(config, random)), random.randint(2, 4)):
        at_s = random.uniform(0, FAULTS_WITHIN_S) + (1.5 if config.switches.precharge else 0.2)
        at_s *= random.random() > 0.1  # some are there from the start
        events.append((at_s, name, begin))
        if random.random() < 0.5:
            events.append((at_s + random.uniform(0, 2), f"end of {name}", end))
    for _ in range(random.randint(0, 3)):
        action = random.choice((*Action, *[Action.RESET] * 4, Action.RECOVER))
        events.append((random.uniform(0, 5), str(action), Step(command=action)))
    return sorted(events, key=lambda event: event[0])


class TruthJudge:
    """Judges by what really is at the cells and the pins, whatever bmsd has measured."""

    def __init__(self, rig, bounds):
        self.rig, self.bounds, self.roles = rig, bounds, output_pins(rig.config)
        self.since_s = {}
        self.excused_s = 0.0
        """What stalls and unusable scans have added to every bound."""
        self.bus_troubled = self.deceived = False
        front_end, high = rig.config.monitor.front_end, rig.config.limits.cell_high
        self.sees_high_fault = not front_end or all(
            channel.cell_v(front_end.saturation_v) > high.fault_v for channel in front_end.channels
        )

    def note(self, name):
        self.bus_troubled |= name.startswith("chip") or name == "stall"
        self.deceived |= name in ("wire", "chip bad_converter")

    def lasted(self, what, condition, duration_s):
        if not condition:
            self.since_s.pop(what, None)
            return False
        now_s = self.rig.clock.now_s()
        return now_s - self.since_s.setdefault(what, now_s) > duration_s + self.excused_s

    def check(self, measurement, decision):
        rig = self.rig
        if measurement.cells and not decision.readings.cells:  # its delay is the timeout
            self.excused_s = max(self.excused_s, rig.config.limits.reading_timeout_s)
        for role in ("charge", "load", "precharge", "fault", "warning", "alarm"):
            if role in self.roles:
                assert rig.pin(role) == getattr(decision.outputs, role), f"the {role} pin differs"
        assert not rig.board.truth.stage_shorts, "a balancing stage was shorted"
        self.balancing_ends(decision)
        self.a_true_excursion_opens_the_switches(decision)

    def running_stages(self):
        return [role for role in self.roles if role.startswith("stage_") and self.rig.pin(role)]

    def balancing_ends(self, decision):
        assert decision.transfers or not self.running_stages(), "a stage runs unasked"
        unasked = self.rig.harness.bleeding.difference(decision.bleeding)
        within_s = 2 * self.bounds.scan_s + (CHIP_TIMER_S if self.bus_troubled else 0)
        for cell in unasked | {key for key in self.since_s if isinstance(key, int)}:
            assert not self.lasted(cell, cell in unasked, within_s), "a cell is bled unasked"

    def a_true_excursion_opens_the_switches(self, decision):
        rig, limits = self.rig, self.rig.config.limits
        # Bad scans hide a cell until the timeout, and a floating tap until the next diagnosis.
        seen_s = self.bounds.scan_s + self.bounds.tick_s
        seen_s += limits.reading_timeout_s if self.bus_troubled else 0
        seen_s += self.bounds.diagnosis_s if self.deceived else 0
        margin_v = 0.01 + 4 * rig.harness.noise_v
        if "ltc6802" in rig.config.monitor.chip and max(rig.harness.cells_v) >= LTC6802_BUSY_V:
            seen_s += limits.reading_timeout_s
        high = max(rig.harness.cells_v) > limits.cell_high.fault_v + margin_v
        low = min(rig.harness.cells_v) < limits.cell_low.fault_v - margin_v
        closed = rig.pin("charge") or rig.pin("load") or rig.pin("precharge")
        if self.lasted("high", high, seen_s + limits.cell_high.delay_s):
            assert not (closed if self.sees_high_fault else rig.pin("charge")), "closed when high"
        if self.lasted("low", low, seen_s + limits.cell_low.delay_s):
            assert not closed or decision.state == "recovery", "closed when low"

    def undecided(self):
        """A true excursion has begun, and the switches are still closed."""
        rig, limits = self.rig, self.rig.config.limits
        pending = "low" in self.since_s or ("high" in self.since_s and self.sees_high_fault)
        waiting = rig.clock.now_s() < 10 + self.bounds.diagnosis_s + limits.reading_timeout_s
        return pending and waiting and not rig.decision.latch

    def end(self, killed):
        rig = self.rig
        if killed:  # only the chips' own timers are left, and `bmsd safe-state` for the pins
            rig.board.close()
        else:
            rig.daemon.close()
        assert not any(map(rig.pin, self.roles)), "a pin is on after the exit"
        if killed or self.bus_troubled:
            rig.clock.sleep_until(rig.clock.now_s() + CHIP_TIMER_S)
        rig.board.advance()
        assert not rig.harness.bleeding, "balancing outlived bmsd"


def trial(seed, story=None):
    """Returns the last decision, or raises AssertionError. `story` is told what happens."""
    random = Random(seed)
    preset = PRESETS[seed % len(PRESETS)]
    config, bounds = configured(preset, random.choice(PERIODS_S))
    soc = random.choice((None, None, 0.15, 0.9))
    ahead = sim.CellStart(cell=random.randint(1, config.pack.cells), soc=random.uniform(0.9, 1))
    pack = sim.PackStart(soc=soc, cells=(ahead,) * (random.random() < 0.5))
    rig = Rig(config, scenario=sim.Scenario(seed=seed, pack=pack))
    rules, truth = SafetyJudge(), TruthJudge(rig, bounds)
    rig.daemon.observers[:] = [
        lambda tick: rules.check(config, tick.measurement, tick.commands, tick.status.decision),
        lambda tick: truth.check(tick.measurement, tick.status.decision),
    ]
    if story:
        story(f"{preset} at {config.loop.period_s:g} s, {pack}")
        rig.daemon.observers.insert(0, lambda tick: [story(f"  {event}") for event in tick.events])
    events = script(config, random)
    for at_s, name, what in events:
        while rig.clock.now_s() < at_s:
            rig.daemon.step()
        if story:
            story(f"{rig.clock.now_s():.3f} s: {name}: {what}")
        truth.note(name)
        if isinstance(what, Step):
            rig.board.apply(what)
        else:
            truth.excused_s += what
            rig.clock.sleep_until(rig.clock.now_s() + what)
    rig.run(LATCHED_AFTERMATH_S)
    if not rig.decision.latch:
        rig.run(AFTERMATH_S - LATCHED_AFTERMATH_S)
    while truth.undecided():
        rig.daemon.step()
    truth.end(killed=random.random() < 0.5)
    return rig.decision


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--tell", type=int, metavar="SEED", help="tell one trial's story")
    arguments = parser.parse_args()
    if arguments.tell is not None:
        print(trial(arguments.tell, print).state)
        return 0
    endings, broken = Counter(), 0
    for done, seed in enumerate(range(arguments.first, arguments.first + arguments.trials), 1):
        try:
            decision = trial(seed)
            endings[str(decision.latch.first.reason if decision.latch else decision.state)] += 1
        except Exception as error:  # a crash is as much a finding as a broken rule
            broken += 1
            print(f"seed {seed}, {PRESETS[seed % len(PRESETS)]}: {error!r}", flush=True)
        if done % 100 == 0:
            print(f"{done} done", file=sys.stderr, flush=True)
    print("Ended in:", ", ".join(f"{name} {count}" for name, count in endings.most_common()))
    print(f"{broken} of {arguments.trials} trials broke a rule.")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
