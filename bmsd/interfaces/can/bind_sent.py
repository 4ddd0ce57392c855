"""Binds the signals of a message that bmsd sends."""

import copy
import math
from collections.abc import Callable, Iterable
from enum import StrEnum
from itertools import count
from typing import Any

from cantools.database.can import Message, Signal
from msgspec import Struct

from bmsd.core.can_page import Field, Page
from bmsd.interfaces.can.mapping import Sent
from bmsd.interfaces.can.outgoing import Encoder, Outgoing
from bmsd.interfaces.can.signals import place_of, scale_of, unavailable_raw
from bmsd.interfaces.can.unbindable import Unbindable, check_crc, check_range, check_unit, guess
from bmsd.interfaces.can.vocabulary import Vocabulary, derived
from bmsd.interfaces.points import Part, Point
from bmsd.model.reasons import Reason
from bmsd.model.status import Status

_URGENT_POINTS = {
    "state",
    "charge_enabled",
    "discharge_enabled",
    "charge_limit_a",
    "discharge_limit_a",
    "charger_current_a",
}


class _Bound(Struct, frozen=True):
    point: Point
    field: Field
    absent: bool
    """It is a cell, sensor or setting that this pack does not have."""
    may_withhold: bool


class Sender:
    def __init__(
        self, vocabulary: Vocabulary, extra: Iterable[Point], errors: list[str], notices: list[str]
    ) -> None:
        """It adds to `errors` for each signal, so that all are named at once."""
        self._vocabulary = vocabulary
        self._extra = {point.name: point for point in extra}
        self._errors, self._notices = errors, notices

    def point(self, name: str) -> Point | None:
        if name == "counter":
            counts = count()
            return derived(name, lambda _: next(counts), "counter")
        return self._extra.get(name) or self._vocabulary.find(name)

    def bind(
        self, message: Message, rules: dict[str, Sent], period_s: float | None
    ) -> Outgoing | None:
        """None if the pack has nothing that this message carries."""
        if period_s:
            message = copy.copy(message)
            message.cycle_time = round(period_s * 1000)
        if not message.cycle_time or message.cycle_time < 0:
            raise Unbindable("has no GenMsgCycleTime. Give it a period_s under `messages`.")
        if sum(signal.is_multiplexer for signal in message.signals) > 1:
            raise Unbindable("has more than one multiplexer, which is not supported.")
        fixed: dict[str, float] = {}
        bound: dict[str, _Bound] = {}
        has_crc = False
        for signal in message.signals:
            rule = rules.get(signal.name) or Sent(signal=signal.name, point=signal.name)
            try:
                if signal.is_multiplexer:
                    if signal.name in rules:
                        raise Unbindable(f"{signal.name} counts the pages. Remove its entry.")
                    last = max(max(s.multiplexer_ids or [0]) for s in message.signals)
                    if signal.is_float or last >> signal.length - signal.is_signed:
                        raise Unbindable(f"{signal.name} cannot count to page {last}.")
                elif rule.constant is not None:
                    fixed[signal.name] = _constant(signal, rule.constant)
                elif rule.point == "crc":
                    check_crc(signal)
                    fixed[signal.name], has_crc = 0, True
                else:
                    bound[signal.name] = self._bind_point(signal, rule)
            except Unbindable as error:
                self._errors.append(f"{message.name}: {error}")
        pages, kept = _pages(message, fixed, bound)
        urgent = any(self._is_urgent(each.point) for each in bound.values())
        if urgent and (names := [name for name, each in bound.items() if each.may_withhold]):
            self._notices.append(
                f"{message.name} carries a limit or the state, but is withheld while "
                f"{' or '.join(names)} is not available. Give that an `unavailable` value."
            )
        encoder = Encoder(message, pages, has_crc=has_crc, urgent=urgent)
        return Outgoing(message, kept, encoder) if pages else None

    def _is_urgent(self, point: Point) -> bool:
        return point.name in _URGENT_POINTS or (point.name in self._extra and point.kind == "limit")

    def _bind_point(self, signal: Signal, rule: Sent) -> _Bound:
        name = rule.point or ""
        if not (point := self.point(name)):
            fix = guess(name, self._vocabulary.names())
            if name == signal.name:
                raise Unbindable(f"{name} is no point: map it to a point or a constant.{fix}")
            raise Unbindable(f"{signal.name}: there is no point {name!r}.{fix}")
        if rule.any_of:
            point = _any_of(point, rule.any_of)
        check_unit(signal, name, rule.scale, rule.offset, sent=True)
        if needed := _codes(point) or self._vocabulary.needed_range(name):
            check_range(signal, name, needed, 1 / rule.scale, -rule.offset / rule.scale)
        absent = self._vocabulary.is_absent(name)
        unavailable: float | None = unavailable_raw(signal)
        if rule.unavailable is not None:
            unavailable = _constant(signal, rule.unavailable)
        elif unavailable is None and absent:
            unavailable = scale_of(signal).count(0)
        scale = scale_of(signal, point.kind, rule.scale, rule.offset)
        field = Field(*_source_and_pick(point), scale, place_of(signal), unavailable)
        is_reading = point.kind == "number" and point.scale != 1
        return _Bound(point, field, absent, is_reading and unavailable is None)


def _source_and_pick(point: Point) -> tuple[Callable[[Status], Any], Callable[[Any], Any] | None]:
    """Apart, so that a frame works out only those numbers whose source has changed."""
    read, coded = point.read, point.kind in ("choice", "reason", "reasons")
    if not isinstance(read, Part):
        return read, point.code if coded else None
    return read.source, (lambda source: point.code(read.pick(source))) if coded else read.pick


def _codes(point: Point) -> tuple[float, float] | None:
    """A code that saturated would read as another state or reason."""
    highest = {
        "flag": 1,
        "choice": len(point.choices) - 1,
        "reason": len(Reason),
        "reasons": 2 ** len(Reason) - 1,
    }.get(point.kind)
    return (0, highest) if highest else None


def _pages(
    message: Message, fixed: dict[str, float], bound: dict[str, _Bound]
) -> tuple[list[Page], list[Signal]]:
    """Leaves out each page whose own values are all absent, and lists the signals that remain."""
    selector = [signal.name for signal in message.signals if signal.is_multiplexer]
    common = [signal.name for signal in message.signals if not signal.multiplexer_ids]
    absent = {name for name, each in bound.items() if each.absent}
    own_by_page: dict[int, list[str]] = {}
    for signal in message.signals:
        for number in signal.multiplexer_ids or ():
            own_by_page.setdefault(number, []).append(signal.name)
    pages, used = [], set()
    for number, own in sorted(own_by_page.items()) or [(0, common)]:
        values = {name for name in own if name in bound and bound[name].point.name != "counter"}
        if values and values <= absent:
            continue
        names = dict.fromkeys(common + own)
        counts = {name: fixed[name] for name in names if name in fixed}
        counts |= dict.fromkeys(selector, number)
        bits = sum(place_of(message.get_signal_by_name(n)).bits(c) for n, c in counts.items())
        fields = tuple(bound[name].field for name in names if name in bound)
        pages.append(Page(message.length, bits, fields))
        used |= names.keys() - absent
    return pages, [signal for signal in message.signals if signal.name in used]


def _constant(signal: Signal, value: float) -> float:
    unavailable, raw = unavailable_raw(signal), (value - signal.offset) / signal.scale
    if unavailable is not None and math.isclose(raw, unavailable):
        return unavailable
    check_range(signal, "its constant", (value, value))
    return scale_of(signal).count(value)


def _any_of(point: Point, names: tuple[str, ...]) -> Point:
    if point.kind not in ("choice", "reason", "reasons"):
        raise Unbindable(f"`any_of` needs a state, a phase or reasons, and {point.name} is not.")
    known: Iterable[StrEnum] = point.choices or Reason
    for name in names:
        if name not in set(known):
            raise Unbindable(f"{point.name} is never {name!r}.{guess(name, map(str, known))}")
    wanted, read = frozenset(names), point.read
    if point.kind == "reasons":
        return derived(point.name, lambda status: not wanted.isdisjoint(read(status)), "flag")
    return derived(point.name, lambda status: read(status) in wanted, "flag")
