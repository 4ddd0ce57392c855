"""Spreads frames over ticks, so that no tick overfills the kernel's queue of 10."""

import heapq
import math

from bmsd.interfaces.can.outgoing import Encoder

MAX_FRAMES_PER_TICK = 8
_LONGEST_FRAME_BITS = 160
_KEPT_FOR_THE_REST = 2
# An SMA inverter forbids a repeat within this time.
_LEAST_GAP_S = 0.2
_EARLY_S = 1e-6

Burst = tuple[Encoder, ...]


def frames_per_tick(tick_s: float, bitrate: int) -> int:
    """No more than the queue holds, nor than the wire carries in one tick."""
    return max(1, min(MAX_FRAMES_PER_TICK, int(tick_s * bitrate / _LONGEST_FRAME_BITS)))


_Slot = tuple[float, int, Burst, float]
"""When a burst is due, its turn among those due together, the burst, and when it was sent."""


class Schedule:
    def __init__(self, bursts: list[Burst], tick_s: float, bitrate: int) -> None:
        self._room = frames_per_tick(tick_s, bitrate)
        self._urgent_room = max(1, self._room - _KEPT_FOR_THE_REST)
        self._urgent: list[_Slot] = []
        self._rest: list[_Slot] = []
        for turn, burst in enumerate(bursts):
            slot = turn * tick_s % burst[0].period_s, turn, burst, -math.inf
            heapq.heappush(self._urgent if burst[0].urgent else self._rest, slot)
        self._turn, self._started = len(bursts), False

    def due(self, now_s: float) -> list[Encoder]:
        """This tick's frames. Limits go first, but leave room, so that nothing starves."""
        if not self._started:
            self._started = True
            for slots in (self._urgent, self._rest):
                slots[:] = [(slot[0] + now_s, *slot[1:]) for slot in slots]
        frames: list[Encoder] = []
        self._take(self._urgent, now_s, self._urgent_room, frames)
        self._take(self._rest, now_s, self._room, frames)
        return frames

    def hurry(self, now_s: float) -> None:
        """Brings forward the frames that carry limits."""
        self._urgent = sorted(
            (min(due_s, max(now_s, sent_s + _LEAST_GAP_S)), turn, burst, sent_s)
            for due_s, turn, burst, sent_s in self._urgent
        )

    def rest_s(self, now_s: float) -> float:
        """How long until an SMA takes the frames that carry limits again."""
        return max([0.0, *(sent_s + _LEAST_GAP_S - now_s for *_, sent_s in self._urgent)])

    def _take(self, slots: list[_Slot], now_s: float, room: int, frames: list[Encoder]) -> None:
        while slots and slots[0][0] <= now_s + _EARLY_S:
            due_s, _, burst, _ = slots[0]
            if frames and len(frames) + len(burst) > room:
                return
            frames += burst
            period_s = burst[0].period_s
            # A late frame keeps its rhythm, but never catches up in a rush.
            due_s, earliest_s = due_s + period_s, now_s + period_s / 2.0
            due_s = earliest_s if due_s < earliest_s else due_s
            self._turn += 1
            heapq.heapreplace(slots, (due_s, self._turn, burst, now_s))
