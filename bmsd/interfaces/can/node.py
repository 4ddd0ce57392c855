"""bmsd as a node on one CAN bus."""

import logging
import math
import time
from collections.abc import Iterable

from msgspec.structs import replace

from bmsd.interfaces.can import link as links
from bmsd.interfaces.can.adapters import bring_up
from bmsd.interfaces.can.candump import CandumpLog
from bmsd.interfaces.can.outgoing import Encoder
from bmsd.interfaces.can.plan import Plan
from bmsd.interfaces.can.schedule import Schedule
from bmsd.interfaces.points import faults
from bmsd.model.decision import ChargePhase, Permit, State
from bmsd.model.ports import Inbox
from bmsd.model.reasons import Cause, Reason
from bmsd.model.status import Status

_RECEIVED_PER_S, _LEAST_RECEIVED, _MOST_RECEIVED = 3200, 8, 512
_REPORT_GAP_S = 10.0
_log = logging.getLogger(__name__)


class Node:
    def __init__(
        self,
        plan: Plan,
        tick_s: float,
        link: links.Link,
        inbox: Inbox,
        log: CandumpLog | None,
        down: set[str],
    ) -> None:
        """`down` is shared: the warning stands while any bus is in it."""
        self._key, self._bus = plan.key, plan.bus
        self._link, self._inbox, self._log, self._down = link, inbox, log, down
        self._bursts = [tuple(frame.encoder for frame in burst) for burst in plan.frames.bursts]
        self._schedule = Schedule(self._bursts, tick_s, plan.bus.bitrate)
        self._heard = {frame.identity: frame for frame in plan.frames.incoming}
        per_tick = round(tick_s * _RECEIVED_PER_S)
        self._may_receive = self._per_tick = min(max(per_tick, _LEAST_RECEIVED), _MOST_RECEIVED)
        self._status: Status | None = None
        self._permissions: object = None
        self._trouble: str | None = None
        self._reported_s = -math.inf
        bus = plan.bus
        # An unplugged charger acknowledges nothing, and that is its normal state.
        others = bus.has_native_frames or bus.dbc or bus.vesc or bus.inverter
        self._may_be_alone = bool(bus.elcon) and not others

    def publish(self, status: Status) -> None:
        now_s, decision = status.time_s, status.decision
        self._status, self._may_receive = status, self._per_tick
        self._link.begin_tick(now_s)
        if self._log:
            self._log.begin_tick(now_s)
        trouble = self._link.trouble
        permissions = decision.state, decision.charge.enabled, decision.discharge.enabled, trouble
        if permissions != self._permissions:
            self._permissions = permissions
            self._schedule.hurry(now_s)
            self._note(trouble, now_s)
        self._send(self._schedule.due(now_s), status)

    def fileno(self) -> int | None:
        """None: a frame can act only in the next tick, so a flood need not wake the loop."""
        return None

    def serve(self, until_s: float) -> bool:
        while self._may_receive and (message := self._link.receive()) is not None:
            self._may_receive -= 1
            # An error frame's class can look like an ID.
            if not (message.is_error_frame or message.is_remote_frame or len(message.data) > 8):
                identity = message.arbitration_id, message.is_extended_id
                data = bytes(message.data)
                if self._log:
                    self._log.add(*identity, data)
                if frame := self._heard.get(identity):
                    frame.receive(data, self._inbox)
            if time.monotonic() >= until_s:
                return self._may_receive > 0
        return False

    def close(self) -> None:
        if status := self._status:
            self._status = None
            inverter = self._bus.inverter
            if inverter and inverter.dialect == "sma":
                time.sleep(self._schedule.rest_s(status.time_s))  # the switches are open by now
            # A peer keeps the last limits that it heard, some of them for ever.
            bursts = (burst for burst in self._bursts if burst[0].urgent)
            pages = (frame for burst in bursts for frame in burst for _ in range(frame.page_count))
            self._send(pages, _after_exit(status))
        self._link.close()
        if self._log:
            self._log.flush()

    def _send(self, frames: Iterable[Encoder], status: Status) -> None:
        for frame in frames:
            if (data := frame.encode(status)) is None:
                continue
            if not self._link.send(frame.identity, data):
                self._inbox.count("can_dropped")
            elif self._log:
                self._log.add(*frame.identity, data)

    def _note(self, trouble: str | None, now_s: float) -> None:
        if trouble == links.UNACKNOWLEDGED and self._may_be_alone:
            trouble = None
        if trouble == self._trouble:
            return
        self._trouble, bus = trouble, self._bus
        (self._down.add if trouble else self._down.discard)(self._key)
        self._inbox.warn(Reason.CAN_DOWN, bool(self._down))
        if trouble and now_s - self._reported_s >= _REPORT_GAP_S:
            self._reported_s = now_s
            fix = {
                links.UNACKNOWLEDGED: "Check the adapter, wiring, terminators and peer's bit rate",
                links.INTERFACE_DOWN: f"Run `{bring_up(bus)}`",
                links.BUS_OFF: "Check the wiring and bit rate; with `restart-ms` it restarts",
                links.ADAPTER_GONE: "bmsd opens it again once it is back",
            }[trouble]
            _log.warning("CAN bus %s: %s. %s.", bus.channel, trouble, fix)


def _after_exit(status: Status) -> Status:
    """The pack as bmsd leaves it: switched off, and any fault still latched."""
    last, off = status.decision, Permit(False, 0.0, Cause(Reason.DISCONNECTED))
    decision = replace(
        last,
        state=State.FAULT if last.latch else State.STANDBY,
        charge=off if last.charge.enabled else last.charge,
        discharge=off if last.discharge.enabled else last.discharge,
        charger=replace(last.charger, phase=ChargePhase.OFF, current_a=0.0),
        outputs=replace(last.outputs, charge=False, load=False, precharge=False),
    )
    if Reason.SWITCH_WELDED not in faults(status):
        status = replace(status, charge_switch_closed=False, load_switch_closed=False)
    return replace(status, decision=decision)
