"""Frames that owners captured from real batteries and a charger, against the shipped DBCs."""

import json

import pytest
from pytest import approx

from bmsd.interfaces.can.signals import scale_of
from tests.interfaces.can.bench import dbc
from tests.shared import shared

DBCS = {"pylon": "pylontech", "sma": "sma", "victron": "victron", "elcon-a": "elcon"}
# The inverter's own frames, and the energy totals, whose scale differs between makers.
NOT_SHIPPED = {"0x305", "0x307", "0x378"}
FRAMES = [
    frame
    for frame in json.loads(shared("protocols/frames.json").read_text())["frames"]
    if frame["dialect"] in DBCS and frame["id"] not in NOT_SHIPPED
]
ELCON_NAMES = {"voltage_v": "output_v", "current_a": "output_a"}
ELCON_NAMES |= {"battery_not_detected": "battery_absent"}
# What a capture holds besides its stated values: reserved pairs, and a maker's own bytes.
UNSTATED = {
    ("byd-lvs", "0x35A"): {"alarm_reserved": 0x2A, "warning_reserved": 0x2A},
    ("pylon-new", "0x35F"): {"maker_specific": 0xAA},
}


def stated_signals(frame, message):
    signals = {signal.name: 0 for signal in message.signals}
    for name, value in frame["decoded"].items():
        if name in ("text", "tag"):
            padding = " " if value == "PYLON" else "\0"
            text = value.ljust(8, padding) if name == "text" else value
            signals[message.signals[-1].name] = int.from_bytes(text.encode(), "little")
        elif name == "version_bytes":
            signals["version_major"], signals["version_minor"] = value
        elif name.endswith("_pairs_cleared"):
            pairs = [n for n in signals if n.startswith(name.split("_")[0]) and "reserved" not in n]
            assert value in (0, len(pairs))
            signals |= dict.fromkeys(pairs, 2 if value else 0)
        elif name.endswith(("_bits", "s_active")):
            assert not value
        else:
            name = ELCON_NAMES.get(name, name) if frame["dialect"] == "elcon-a" else name
            assert name in signals
            signals[name] = value + 0
    return signals | UNSTATED.get((frame["capture"], frame["id"]), {})


@pytest.mark.parametrize("frame", FRAMES, ids=lambda frame: f"{frame['capture']}-{frame['id']}")
def test_a_capture_decodes_to_its_values_and_they_encode_to_its_bytes(frame):
    frame_id = 0x18FF50E5 if frame["dialect"] == "elcon-a" else int(frame["id"], 16)
    message = dbc(DBCS[frame["dialect"]]).get_message_by_frame_id(frame_id)
    data, signals = bytes.fromhex(frame["data"]), stated_signals(frame, message)
    assert message.decode(data, decode_choices=False) == approx(signals, rel=0, abs=1e-9)
    counts = {
        signal.name: scale_of(signal).count(signals[signal.name]) for signal in message.signals
    }
    if signals.get("discharge_limit_a", 0) < 0:  # one emulator's mistake: bmsd cannot send it
        assert counts["discharge_limit_a"] == 0
        counts["discharge_limit_a"] = round(signals["discharge_limit_a"] * 10)
    assert message.encode(counts, scaling=False, strict=False) == data
