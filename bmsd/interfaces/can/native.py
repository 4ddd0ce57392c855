"""bmsd's own frames, from dbc/bmsd.dbc."""

import re

from bmsd.config.schema.can import MAX_STANDARD_ID, NATIVE_BASE_ID
from bmsd.config.shipped import shipped
from bmsd.interfaces.can.binding import Frames, bind
from bmsd.interfaces.can.dbc import moved, parse_dbc
from bmsd.interfaces.can.mapping import Mapping
from bmsd.interfaces.can.vocabulary import Vocabulary

MEMBERS_PER_PAGE = 3
_MEMBER_LINE = re.compile(r"^(?: SG_|VAL_ \d+) (cell|temp)_(\d+)_.*\n", re.MULTILINE)
_COMMENT_LINE = re.compile(r"^CM_ .*\n", re.MULTILINE)


def native_dbc() -> str:
    return (shipped("dbc") / "bmsd.dbc").read_text(encoding="ascii")


def native_frames(base_id: int, vocabulary: Vocabulary, *, with_comments: bool) -> Frames:
    config = vocabulary.config
    counts = {"cell": config.pack.cells, "temp": max(config.temperature_count, 1)}

    # Most of the time that cantools needs would go to pages that a small pack never sends.
    def if_sent(line: re.Match[str]) -> str:
        first_on_page = int(line[2]) - (int(line[2]) - 1) % MEMBERS_PER_PAGE
        return line[0] if first_on_page <= counts[line[1]] else ""

    text = _MEMBER_LINE.sub(if_sent, native_dbc())
    messages = [
        moved(message, message.frame_id - NATIVE_BASE_ID + base_id, base_id > MAX_STANDARD_ID)
        for message in parse_dbc(text if with_comments else _COMMENT_LINE.sub("", text))
    ]
    return bind(messages, Mapping(), vocabulary)
