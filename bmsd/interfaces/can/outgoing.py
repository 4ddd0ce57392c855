"""A message that bmsd sends, made afresh from each status."""

from itertools import cycle

from cantools.database.can import Message, Signal
from msgspec import Struct

from bmsd.core.can_page import Page
from bmsd.interfaces.can.signals import frame_crc
from bmsd.model.status import Status


class Encoder:
    """All that the loop keeps of a message. cantools' descriptions would take a megabyte."""

    def __init__(self, message: Message, pages: list[Page], *, has_crc: bool, urgent: bool) -> None:
        self.identity = message.frame_id, message.is_extended_frame
        self.period_s = (message.cycle_time or 0) / 1000
        self.urgent = urgent
        """It carries a permission or a limit."""
        self.page_count = len(pages)
        self._pages, self._has_crc = cycle(pages), has_crc

    def encode(self, status: Status) -> bytes | None:
        """The next page, or None if it has no way to say that a value is not available."""
        data = next(self._pages).encode(status)
        return frame_crc(self.identity[0], data) + data[2:] if self._has_crc and data else data


class Outgoing(Struct, frozen=True):
    message: Message
    signals: list[Signal]
    """Those that this pack has."""
    encoder: Encoder
