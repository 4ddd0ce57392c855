"""Turns changes between ticks into events, at a bounded rate."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from bmsd.model.decision import Decision
from bmsd.model.reasons import Cause, Reason
from bmsd.model.status import Event, Status

# Each kind and reason may come this often at once, and then once a period.
BURST, PERIOD_S = 20, 600.0
# One write can change every setting, and commissioning takes several.
SETTINGS_BURST = 200


def changes(before: Status | None, status: Status) -> Iterator[Event]:
    time_s, now = status.time_s, status.decision
    was: Decision | None = before.decision if before else None

    held = was.latch.reasons if was and was.latch else ()
    if now.latch:
        for reason in now.latch.reasons:
            if reason not in held:
                first = now.latch.first
                cause = first if reason is first.reason else Cause(reason)
                text = f"fault: {cause.describe()}: {reason.meaning}"
                yield Event(time_s, "fault", text, reason, cause.index, cause.value)
        if cleared := [reason for reason in held if reason not in now.latch.reasons]:
            yield Event(time_s, "reset", f"the reset cleared only {', '.join(cleared)}")
    elif held:
        yield Event(time_s, "reset", "the latch was reset")

    stopped = {stop.reason for stop in was.stops} if was else set()
    stops = {stop.reason: stop for stop in reversed(now.stops)}
    for reason, stop in stops.items():
        if reason not in stopped:
            yield Event(time_s, "stop", f"stop: {stop.describe()}", reason, stop.index, stop.value)
    for reason in sorted(stopped - stops.keys()):
        yield Event(time_s, "release", f"released: {reason}", reason)
    for reason in status.warnings:
        if reason not in stops and not (before and reason in before.warnings):
            yield Event(time_s, "warning", f"warning: {reason}: {reason.meaning}", reason)
    if not was or was.state is not now.state:
        yield Event(time_s, "state", f"state: {now.state}")


class EventSource:
    """One trouble that comes and goes all day must not fill the log or wear out the disk."""

    def __init__(self) -> None:
        self._before: Status | None = None
        self._full_at_s: dict[tuple[str, Reason | None], float] = {}
        self._left_out: dict[tuple[str, Reason | None], int] = {}

    def events(self, status: Status, noted: Sequence[Event]) -> tuple[Event, ...]:
        before, self._before = self._before, status
        if before and not noted:
            was, now = before.decision, status.decision
            if (
                was.state is now.state
                and was.latch is now.latch
                and was.stops == now.stops
                and before.warnings == status.warnings
            ):
                return ()
        return tuple(filter(None, map(self._admit, (*noted, *changes(before, status)))))

    def _admit(self, event: Event) -> Event | None:
        key = event.kind, event.reason
        full_at_s = max(self._full_at_s.get(key, event.time_s), event.time_s) + PERIOD_S
        burst = SETTINGS_BURST if event.kind == "setting" else BURST
        if full_at_s > event.time_s + burst * PERIOD_S:
            self._left_out[key] = self._left_out.get(key, 0) + 1
            return None
        self._full_at_s[key] = full_at_s
        if left_out := self._left_out.pop(key, 0):
            return replace(event, text=f"{event.text} ({left_out} like it left out)")
        return event
