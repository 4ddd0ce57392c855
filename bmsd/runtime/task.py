"""Carries out one driver's steps, as many in each tick as fit its bus budget."""

from math import inf
from typing import Any

from bmsd.model.bus import Bus, BusError, Clock, Now, Pins, SetPin, Step, Steps, Wait

_UNUSED = -inf


class Task:
    def __init__(self, steps: Steps[Any], bus: Bus, speed_hz: int, clock: Clock, pins: Pins):
        self._steps, self._bus, self._clock, self._pins = steps, bus, clock, pins
        self._bit_s = 1 / speed_hz
        self._step: Step | None = None
        self._resume_s = 0.0
        self.finished = False
        self.result: Any = None

    def run(self, until_s: float) -> None:
        """Runs to the next wait, or until a transfer would end after `until_s`.

        The first transfer is always made, so that a tight budget slows a scan and never stops it.
        """
        if self.finished:
            return
        try:
            self._run(until_s)
        except StopIteration as end:
            self.finished, self.result = True, end.value

    def _run(self, until_s: float) -> None:
        now_s, send = self._clock.now_s, self._steps.send
        step = self._step
        if step is None:
            step = send(None)
        elif type(step) is Wait:  # `isinstance` is slow to say no to a Struct
            if (time_s := now_s()) < self._resume_s:
                return
            step = send(time_s)
        # Wire time is counted as well as measured, because an emulated bus answers at once.
        wire_free_s = _UNUSED
        while type(step) is not Wait:
            if type(step) is Now:
                step = send(now_s())
            elif type(step) is SetPin:
                self._pins.write(step.role, step.on)
                step = send(None)
            else:
                time_s = now_s()
                end_s = wire_free_s if time_s < wire_free_s else time_s
                end_s += step.wire_bits() * self._bit_s
                if end_s > until_s and wire_free_s != _UNUSED:
                    self._step = step
                    return
                wire_free_s = end_s
                try:
                    answer = self._bus.transfer(step)
                except BusError as error:
                    step = self._steps.throw(error)
                else:
                    step = send(answer)
        self._step, self._resume_s = step, now_s() + step.duration_s
