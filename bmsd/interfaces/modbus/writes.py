"""Turns writes into commands and settings.

A PLC rewrites its outputs on every scan, so a command acts only when its writer changes the
value. What each writer last wrote is kept by its address and unit, not by its connection: a held
reset stays held over a reconnection, and one writer's 0 never re-arms another's 1.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from msgspec import Struct

from bmsd.interfaces.modbus.register import Control, ExceptionCode, Refusal, Register
from bmsd.model.command import Action, Command
from bmsd.model.errors import InputError
from bmsd.model.ports import Inbox
from bmsd.model.status import Status

_MAX_WRITERS = 256
_SELF_CLEAR_S = 10.0
_HELD_AFTER_REWRITES = 10


class Peer(NamedTuple):
    address: str
    unit: int
    may_write: bool


class _Written(NamedTuple):
    value: int
    time_s: float
    rewrites: int


class _Writer(Struct):
    written: dict[int, _Written] = {}
    refusal: str = ""


class Writes:
    def __init__(self, registers: Iterable[Register], inbox: Inbox) -> None:
        self._writable = {register.address: register for register in registers if register.writable}
        self._inbox = inbox
        self._writers: dict[Peer, _Writer] = {}
        self._pending_settings: dict[str, float] = {}
        self._latched_since_start = True

    def start_tick(self, status: Status) -> None:
        self._pending_settings.clear()
        if status.decision.latch is None:
            self._latched_since_start = False

    def read_back(self, peer: Peer, status: Status, register: Register) -> Any:
        if register.setting:
            return self._setting(register.name, status)
        writer = self._writers.get(peer) or _Writer()
        if register.control is None:
            return _whole_lines(writer.refusal, 2 * register.size)
        last = writer.written.get(register.address)
        return last.value if last else 0

    def write(self, peer: Peer, address: int, data: bytes, status: Status) -> None:
        """Does all of it, or raises Refusal and does nothing."""
        if not peer.may_write:
            self._inbox.count("rejected_commands")
            raise Refusal(ExceptionCode.ILLEGAL_FUNCTION)
        writer = self._recall(peer)
        try:
            self._apply(writer, list(self._split(address, data)), status)
        except Refusal as refusal:
            self._inbox.count("rejected_commands")
            writer.refusal = str(refusal)
            raise

    def _recall(self, peer: Peer) -> _Writer:
        writer = self._writers[peer] = self._writers.pop(peer, _Writer())
        if len(self._writers) > _MAX_WRITERS:
            del self._writers[next(iter(self._writers))]
        return writer

    def _split(self, address: int, data: bytes) -> Iterator[tuple[Register, bytes]]:
        while data:
            register = self._writable.get(address)
            if register is None or len(data) < 2 * register.size:
                why = f"address {address} is read-only, or half of a 32-bit value"
                raise Refusal(ExceptionCode.ILLEGAL_ADDRESS, why)
            yield register, data[: 2 * register.size]
            address, data = address + register.size, data[2 * register.size :]

    def _apply(self, writer: _Writer, parts: list[tuple[Register, bytes]], status: Status) -> None:
        controls, changes = [], {}
        for register, data in parts:
            if register.control:
                value = int.from_bytes(data)
                if value not in register.control.accepts:
                    why = f"{register.name} does not take {value}"
                    raise Refusal(ExceptionCode.ILLEGAL_VALUE, why)
                controls.append((register.address, register.control, value))
            elif data != register.encode(self._setting(register.name, status)):
                changes[register.name] = register.decode(data)
        if changes:
            self._change_settings(changes)
        for address, control, value in controls:
            self._operate(writer, address, control, value, status.time_s)

    def _setting(self, name: str, status: Status) -> float | None:
        return self._pending_settings.get(name, status.settings.get(name))

    def _change_settings(self, changes: dict[str, float]) -> None:
        try:
            for name, value in changes.items():
                if value is None:
                    raise InputError(f'{name} cannot be set to "not available"')
            self._inbox.change_settings(changes, "modbus")
        except InputError as error:
            raise Refusal(ExceptionCode.ILLEGAL_VALUE, str(error)) from error
        self._pending_settings |= changes

    def _operate(
        self, writer: _Writer, address: int, control: Control, value: int, now_s: float
    ) -> None:
        if control.keep:
            control.keep(value)
        last = writer.written.get(address)
        action = Action.HEARTBEAT if control.heartbeat else control.actions.get(value)
        if last is None:
            # It may have been held since before a restart, which must not undo a stored latch.
            acts = not (self._latched_since_start and action in (Action.RESET, Action.RECOVER))
        else:
            acts = value != last.value or (control.self_clearing and _was_let_go(last, now_s))
        rewrites = 0 if acts or last is None else last.rewrites + 1
        writer.written[address] = _Written(value, now_s, rewrites)
        if acts and action:
            self._inbox.submit(Command(action, "modbus"))


def _was_let_go(last: _Written, now_s: float) -> bool:
    return last.rewrites < _HELD_AFTER_REWRITES and now_s - last.time_s > _SELF_CLEAR_S


def _whole_lines(text: str, most_bytes: int) -> str:
    lines, left_out = text.splitlines(), 0
    while len(text.encode()) > most_bytes and len(lines) > 1:
        lines, left_out = lines[:-1], left_out + 1
        text = "\n".join([*lines, f"And {left_out} more."])
    return text
