"""A CAN connection that outlives its troubles: no acknowledgement, bus-off, a lost adapter."""

import errno
from collections.abc import Callable
from contextlib import suppress

import can

from bmsd.interfaces.can.adapters import Adapter
from bmsd.model.errors import RunError

# From linux/can/error.h: classes in an error frame's ID, and a state in its byte 1.
_CONTROLLER, _BUS_OFF, _RESTARTED, _ERROR_ACTIVE = 0x04, 0x40, 0x100, 0x40
_QUEUE_FULL = (None, errno.ENOBUFS, errno.EAGAIN)
_PATIENCE_S = 0.5
_REOPEN_S = 1.0

UNACKNOWLEDGED = "nothing takes its frames"
INTERFACE_DOWN = "the interface is down"
BUS_OFF = "the controller is bus-off"
ADAPTER_GONE = "the adapter is gone"


class Link:
    def __init__(self, open_adapter: Callable[[], Adapter]) -> None:
        self._open = open_adapter
        self._adapter: Adapter | None = open_adapter()
        self._message = can.Message()
        """Filled anew for each frame, which is quicker than making one."""
        self._now_s = self._reopen_s = 0.0
        self._failure: str | None = None
        self._failing_since_s = 0.0
        # Sends go on "succeeding" in bus-off, so only the controller can end it.
        self._bus_off = False

    @property
    def trouble(self) -> str | None:
        """Why frames do not get through. A moment's full queue is no trouble."""
        if self._bus_off:
            return BUS_OFF
        if self._failure == UNACKNOWLEDGED and self._now_s - self._failing_since_s < _PATIENCE_S:
            return None
        return self._failure

    def begin_tick(self, now_s: float) -> None:
        self._now_s = now_s
        if self._adapter is None and now_s >= self._reopen_s:
            self._reopen_s = now_s + _REOPEN_S
            with suppress(RunError):
                self._adapter, self._failure = self._open(), None

    def send(self, identity: tuple[int, bool], data: bytes) -> bool:
        """Whether the frame was queued. It is never tried again: the next one is fresher."""
        if self._adapter is None:
            return False
        message = self._message
        message.arbitration_id, message.is_extended_id = identity
        message.data, message.dlc = bytearray(data), len(data)
        try:
            self._adapter.send(message, 0)
        except (can.CanError, OSError) as error:
            self._fail(error)
            return False
        self._failure = None
        return not self._bus_off

    def receive(self) -> can.Message | None:
        """The next frame of any kind, or None if there is none."""
        if self._adapter is None:
            return None
        try:
            message = self._adapter.recv(0)
        except (can.CanError, OSError) as error:
            self._fail(error)
            return None
        if message is None:
            return None
        if not message.is_error_frame:
            self._bus_off = False
            if self._failure == INTERFACE_DOWN:
                self._failure = None
        elif message.arbitration_id & _BUS_OFF:
            self._bus_off = True
        elif message.arbitration_id & _RESTARTED or (
            message.arbitration_id & _CONTROLLER and sum(message.data[1:2]) & _ERROR_ACTIVE
        ):
            self._bus_off = False
        return message

    def close(self) -> None:
        adapter, self._adapter = self._adapter, None
        if adapter:
            with suppress(can.CanError, OSError):
                adapter.shutdown()

    def _fail(self, error: Exception) -> None:
        code = error.errno if isinstance(error, OSError) else getattr(error, "error_code", None)
        if self._failure is None:
            self._failing_since_s = self._now_s
        if code in _QUEUE_FULL:
            self._failure = UNACKNOWLEDGED
            return
        self._bus_off = False  # a controller starts afresh when its interface comes up
        self._failure = INTERFACE_DOWN if code == errno.ENETDOWN else ADAPTER_GONE
        if self._failure == ADAPTER_GONE:
            self.close()
            self._reopen_s = self._now_s + _REOPEN_S
