"""Reads and writes DBC files."""

import copy
import logging
import re
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import cantools
from cantools.database.can import Database, Message, Node, Signal

from bmsd.config.encoding import encoding_of, read_bounded
from bmsd.model.errors import InputError

MAX_BYTES = 2_000_000
MAX_MESSAGES = 3_000
MAX_SIGNALS = 10_000
NODE = "BMS"

_MAX_MESSAGE_BYTES = 1785  # J1939's longest
_MESSAGE = re.compile(r"\bBO_\s+\d+\s+\w+\s*:\s*(\d{1,20})")
_SIGNAL = re.compile(r":\s*(\d{1,20})\s*\|\s*(\d{1,20})")
# The ranges of extended multiplexing are expanded to lists as they load.
_MULTIPLEX_RANGES = re.compile(r"\bSG_MUL_VAL_\s+\d[^;]*")
_MAX_MULTIPLEX_VALUES = 10_000
_SIGNAL_FIELDS = (
    *("name", "start", "length", "byte_order", "is_signed", "conversion", "minimum", "maximum"),
    *("unit", "comment", "receivers", "is_multiplexer", "multiplexer_ids", "multiplexer_signal"),
)
_HEADER = """VERSION "1"
BS_:
BU_:
BA_DEF_ "BusType" STRING;
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 3600000;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","NoMsgSendType";
BA_DEF_DEF_ "BusType" "CAN";
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
BA_ "BusType" "CAN";
"""

# It warns of repeated IDs and names, which the review reports with their key.
logging.getLogger("cantools").setLevel(logging.ERROR)


def read_dbc(path: Path) -> list[Message]:
    data = read_bounded(path, MAX_BYTES, "a DBC")
    # Only comments, units and labels can hold other than ASCII, so a wrong guess is harmless.
    text = data.decode(encoding_of(data), errors="replace")
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a\0")
    if not text.strip():
        raise InputError(f"{path}: is empty.")
    if limit := _exceeded_limit(text):
        raise InputError(f"{path}: has more than the limit of {limit}.")
    try:
        return parse_dbc(text)
    except Exception as error:  # cantools lets KeyError, ValueError and others through
        detail = str(error).removeprefix("DBC: ")[:300]
        fix = "" if detail.isascii() else ". Outside quotes, a DBC holds only ASCII."
        shown = detail.encode("unicode_escape").decode()
        raise InputError(f"{path}: is not a valid DBC file: {shown}{fix}") from None


def _exceeded_limit(text: str) -> str | None:
    """Found before parsing, where each of these costs time or memory without bound."""
    lengths = [int(length) for length in _MESSAGE.findall(text)]
    places = [int(start) + int(bits) for start, bits in _SIGNAL.findall(text)]
    ranges = re.findall(r"(\d{1,20})\s*-\s*(\d{1,20})", " ".join(_MULTIPLEX_RANGES.findall(text)))
    values = sum(abs(int(last) - int(first)) + 1 for first, last in ranges)
    for size, most, what in (
        (len(lengths), MAX_MESSAGES, "messages"),
        (len(places), MAX_SIGNALS, "signals"),
        (max(lengths, default=0), _MAX_MESSAGE_BYTES, "bytes in a message"),
        (max(places, default=0), 16 * _MAX_MESSAGE_BYTES, "for a signal's start plus its length"),
        (values, _MAX_MULTIPLEX_VALUES, "multiplexer values in SG_MUL_VAL_ lines"),
    ):
        if size > most:
            return f"{most:,} {what}"
    return None


def parse_dbc(text: str) -> list[Message]:
    """Not strictly: binding checks the messages that are in use."""
    return cast(Database, cantools.database.load_string(text, "dbc", strict=False)).messages


def format_dbc(messages: Iterable[tuple[Message, Iterable[Signal]]]) -> str:
    """A DBC of these messages, each with only the signals given."""
    database = cast(Database, cantools.database.load_string(_HEADER, "dbc"))
    nodes: dict[str, None] = {}
    for message, signals in messages:
        bare = [_without_attributes(signal) for signal in signals]
        for signal in bare:
            nodes |= dict.fromkeys(signal.receivers)
        nodes |= dict.fromkeys(message.senders)
        database.messages.append(
            Message(
                message.frame_id,
                message.name,
                message.length,
                bare,
                comment=message.comment,
                senders=message.senders,
                cycle_time=message.cycle_time,
                is_extended_frame=message.is_extended_frame,
                sort_signals=None,
            )
        )
    database.nodes.extend(Node(name) for name in sorted(nodes) if name != "Vector__XXX")
    text = database.as_dbc_string(sort_signals=None, sort_attribute_signals=None)
    text = re.sub(r"\n{3,}", "\n\n", re.sub(r"[ \t]*\r\n", "\n", text)).rstrip() + "\n"
    on_event = "".join(
        f'BA_ "GenMsgSendType" BO_ {message.frame_id | message.is_extended_frame << 31} 1;\n'
        for message in database.messages
        if not message.cycle_time
    )
    return text.replace('BA_ "BusType" "CAN";\n', f'BA_ "BusType" "CAN";\n{on_event}')


def _without_attributes(signal: Signal) -> Signal:
    """Attributes are defined only in the file that the signal came from."""
    return Signal(**{field: getattr(signal, field) for field in _SIGNAL_FIELDS})


def moved(message: Message, frame_id: int, extended: bool, suffix: str = "") -> Message:
    message = copy.copy(message)
    message.frame_id, message.is_extended_frame = frame_id, extended
    message.name += suffix
    return message
