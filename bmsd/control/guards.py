"""The delay behind every threshold.

A sample counts as held until the next one, so the answers are the same at any period.
"""

from collections.abc import Mapping

from msgspec import Struct

from bmsd.model.reasons import Cause

# Time within a limit pays back only half as much time beyond it, so a value that flickers across
# the threshold still trips.
FORGIVENESS = 0.5
ROUNDING_S = 1e-9


def lasted(time_s: float, duration_s: float) -> bool:
    """Ten ticks of 0.1 s last a second, however their sum was rounded."""
    return time_s >= duration_s - ROUNDING_S


class Guard(Struct, frozen=True, gc=False):
    cause: Cause
    """The latest sample beyond the threshold; once a stop has tripped, the one that tripped it."""
    counting: bool
    """Whether the latest sample counts towards the next change: the trip, or the release."""
    counted_s: float = 0.0
    tripped: bool = False


class Guards(Struct, gc=False):
    """One tick's pass over the guards. A guard that has nothing to remember is not kept."""

    before: Mapping[str, Guard]
    elapsed_s: float
    after: dict[str, Guard] = {}
    present: list[Cause] = []
    """Delayed fault conditions that hold now: they keep a switch open, and refuse a reset."""
    due: list[Cause] = []
    """Fault conditions that have outlasted their delay, or have none."""

    def fault_now(self, cause: Cause) -> None:
        self.due.append(cause)

    def fault(self, key: str, cause: Cause | None, delay_s: float) -> None:
        """`cause` is None while the value is within its limit."""
        if cause:
            self.present.append(cause)
        elif not self.before:
            return
        if guard := self._count(key, cause, delay_s):
            self.after[key] = guard
            if lasted(guard.counted_s, delay_s):
                self.due.append(guard.cause)

    def stop(
        self, key: str, cause: Cause | None, delay_s: float, *, clear: bool, release_s: float
    ) -> Cause | None:
        """Returns the cause from the trip until the value has stayed `clear` for `release_s`."""
        guard = self.before.get(key)
        if guard and guard.tripped:
            clear = clear and not cause
            clear_s = guard.counted_s + self.elapsed_s if guard.counting else 0.0
            if clear and lasted(clear_s, release_s):
                return None
            self.after[key] = Guard(guard.cause, clear, clear_s, tripped=True)
            return guard.cause
        guard = self._count(key, cause, delay_s)
        if not guard:
            return None
        if not lasted(guard.counted_s, delay_s):
            self.after[key] = guard
            return None
        self.after[key] = Guard(guard.cause, clear and not cause, tripped=True)
        return guard.cause

    def hold(self, key: str) -> Cause | None:
        """Keeps a guard as it is while its reading is not available. Returns its stop, if any."""
        guard = self.before.get(key)
        if not guard:
            return None
        self.after[key] = guard
        return guard.cause if guard.tripped else None

    def _count(self, key: str, cause: Cause | None, delay_s: float) -> Guard | None:
        guard = self.before.get(key)
        if not guard:
            return Guard(cause, True) if cause else None
        if guard.counting:
            counted_s = min(guard.counted_s + self.elapsed_s, delay_s)
        else:
            counted_s = max(guard.counted_s - FORGIVENESS * self.elapsed_s, 0.0)
        if not cause and not counted_s:
            return None
        return Guard(cause or guard.cause, cause is not None, counted_s)
