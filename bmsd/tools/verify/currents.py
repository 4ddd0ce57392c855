"""The trials of the current limits, and of currents that go on though they are forbidden."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from bmsd.config.schema import Config
from bmsd.config.schema.limits import CurrentLimit
from bmsd.model.command import Action
from bmsd.model.reasons import Reason
from bmsd.sim.steps import Charger, Force, Load, Step
from bmsd.tools.verify import expect
from bmsd.tools.verify.bench import Way
from bmsd.tools.verify.bounds import Bounds
from bmsd.tools.verify.conditions import SIGN
from bmsd.tools.verify.expect import NO_FAULT, OTHER, RUNNING
from bmsd.tools.verify.resolution import margin_a
from bmsd.tools.verify.trial import Check, Result, Trial, not_shown

UNPLUG = (Step(unplug="load"), Step(unplug="charger"))
_ANY_V = 1e5


def plugged(way: Way, current_a: float) -> Step:
    """A peer that ignores every limit. Its current ends when its switch opens."""
    if way == "charge":
        return Step(charger=Charger(current_a=current_a, voltage_v=_ANY_V))
    return Step(load=Load(draw_a=current_a))


def forced(way: Way, current_a: float) -> Step:
    """A current that no switch ends."""
    return Step(force=Force(current_a=SIGN[way] * current_a))


def trials(config: Config) -> Iterator[Trial | Result]:
    if not config.current_sensors:
        why = "the config has no current sensor"
        yield from (not_shown(f"{way}_current", "every level", why) for way in SIGN)
        yield not_shown("forbidden_current", "either way", why)
        return
    for way in SIGN:
        flow = _Flow(config, way, getattr(config.limits, f"{way}_current"), Bounds.of(config))
        yield from flow.stop()
        yield from flow.peak()
        yield from flow.fault()
    for way in SIGN:
        yield _forbidden(config, way)


@dataclass(frozen=True)
class _Flow:
    config: Config
    way: Way
    limit: CurrentLimit
    bounds: Bounds

    @property
    def key(self) -> str:
        return f"{self.way}_current"

    @property
    def reason(self) -> Reason:
        return Reason(f"{self.way}_over_current")

    @property
    def lag_s(self) -> float:
        return self.bounds.current_s + self.bounds.tick_s

    def around(self, level_a: float) -> tuple[float, float]:
        return level_a - margin_a(self.config, level_a), level_a + margin_a(self.config, level_a)

    def name(self, current_a: float) -> str:
        return f"{self.way} at {current_a:.4g} A"

    def peak_lasts_s(self, current_a: float) -> float:
        """Until this current has twice the peak's I²t above the continuous current."""
        peak, floor_a2 = self.limit.peak, self.limit.continuous_a**2
        if peak is None or current_a**2 <= floor_a2:
            return inf
        return 2 * peak.duration_s * (peak.current_a**2 - floor_a2) / (current_a**2 - floor_a2)

    def stop(self) -> Iterator[Trial | Result]:
        way, limit = self.way, self.limit
        inside_a, past_a = self.around(limit.stop_a)
        bound_s = limit.delay_s + self.lag_s
        if self.peak_lasts_s(past_a) + limit.delay_s > bound_s:
            inside = [plugged(way, inside_a)]
            check = Check(self.name(inside_a), inside, expect.usable(way), bound_s, holds=True)
            yield Trial(self.key, [check])
        if past_a >= self.around(limit.fault_a)[0]:
            yield not_shown(self.key, f"stop: {self.name(past_a)}", "the fault is at that level")
            return
        stopped = expect.stopped(way, self.reason, flowing=True) & expect.usable(OTHER[way])
        stop = Check(self.name(past_a), [plugged(way, past_a)], stopped, bound_s, limit.delay_s)
        retry_s = limit.retry_s + self.lag_s + self.bounds.closing_s
        ends = Check("the current ends", UNPLUG, RUNNING, retry_s, limit.retry_s - self.lag_s)
        yield Trial(self.key, [stop, ends])
        yield Trial(self.key, [stop, self.ignored()])

    def ignored(self) -> Check:
        forbidden, tick_s = self.config.limits.forbidden_current, self.bounds.tick_s
        wanted, after_s = expect.opened(self.way), forbidden.grace_s
        if self.config.switches.contactor:
            wanted = expect.faulted(Reason(f"forbidden_{self.way}"))
            after_s += forbidden.delay_s
        return Check("the current goes on", (), wanted, after_s + 2 * tick_s, after_s - tick_s)

    def peak(self) -> Iterator[Trial | Result]:
        way, limit, peak = self.way, self.limit, self.limit.peak
        if peak is None:
            return
        low_a, high_a = self.around(peak.current_a)
        if high_a >= limit.stop_a or low_a <= limit.continuous_a:
            yield not_shown(self.key, "the peak", "it is too near the levels beside it")
            return
        steps, name = [plugged(way, peak.current_a)], f"the peak, {peak.current_a:g} A"
        # The first check runs to the first tick past its time.
        latest_s = self.peak_lasts_s(low_a) - peak.duration_s + limit.delay_s + self.lag_s
        earliest_s = self.peak_lasts_s(high_a) - peak.duration_s - self.bounds.tick_s
        stopped = expect.stopped(way, self.reason, flowing=True)
        yield Trial(
            self.key,
            [
                Check(name, steps, expect.usable(way), peak.duration_s, holds=True),
                Check("the peak goes on", (), stopped, latest_s, earliest_s),
            ],
        )

    def fault(self) -> Iterator[Trial | Result]:
        way, limit, forbidden = self.way, self.limit, self.config.limits.forbidden_current
        inside_a, past_a = self.around(limit.fault_a)
        bound_s = limit.fault_delay_s + self.lag_s
        escalates_s = limit.delay_s + forbidden.grace_s + forbidden.delay_s
        if escalates_s < limit.fault_delay_s:
            why = "the stop, and then the forbidden current's fault, come before fault_delay_s"
            yield not_shown(self.key, f"fault: {self.name(past_a)}", why)
            return
        if escalates_s > bound_s + self.bounds.tick_s:
            check = Check(
                self.name(inside_a), [forced(way, inside_a)], NO_FAULT, bound_s, holds=True
            )
            yield Trial(self.key, [check])
        steps, faulted = [forced(way, past_a)], expect.faulted(self.reason)
        yield Trial(
            self.key, [Check(self.name(past_a), steps, faulted, bound_s, limit.fault_delay_s)]
        )


def _forbidden(config: Config, way: Way) -> Trial:
    forbidden, bounds = config.limits.forbidden_current, Bounds.of(config)
    delay_s = forbidden.grace_s + forbidden.delay_s
    bound_s = delay_s + bounds.current_s + bounds.tick_s
    margin = max(margin_a(config, forbidden.above_a), 0.05 * forbidden.above_a)
    inside_a, past_a = max(forbidden.above_a - margin, 0.0), forbidden.above_a + margin
    action = Action.INHIBIT_CHARGE if way == "charge" else Action.DISCONNECT
    stays_closed = way == "charge" and config.switches.contactor
    off = expect.zero_limit(way) if stays_closed else expect.opened(way)
    off_s = bounds.current_s + bounds.tick_s + forbidden.grace_s
    faulted = expect.faulted(Reason(f"forbidden_{way}"))
    return Trial(
        "forbidden_current",
        [
            Check(str(action), [Step(command=action)], off, off_s),
            Check(
                f"{way} at {inside_a:.3g} A", [forced(way, inside_a)], NO_FAULT, bound_s, holds=True
            ),
            Check(f"{way} at {past_a:.3g} A", [forced(way, past_a)], faulted, bound_s, delay_s),
        ],
    )
