"""All that one bus sends and listens to."""

from pathlib import Path

from msgspec import Struct

from bmsd.config.problem import Problem
from bmsd.config.reader import read_yaml
from bmsd.config.schema import Config
from bmsd.config.schema.can import CanBus
from bmsd.interfaces.can.binding import Frames, bind
from bmsd.interfaces.can.dbc import read_dbc
from bmsd.interfaces.can.mapping import Mapping
from bmsd.interfaces.can.native import native_frames
from bmsd.interfaces.can.profiles.elcon import elcon_frames
from bmsd.interfaces.can.profiles.inverter import inverter_frames
from bmsd.interfaces.can.profiles.vesc import vesc_frames
from bmsd.interfaces.can.vocabulary import Vocabulary
from bmsd.model.errors import InputError


class Plan(Struct, frozen=True):
    key: str
    """Of the bus in the config."""
    bus: CanBus
    frames: Frames
    problems: list[Problem]


def plan_buses(config: Config, *, with_comments: bool = False) -> list[Plan]:
    """Only a printed DBC needs the comments of bmsd's own frames, which slow the launch."""
    buses = config.can.by_key() if config.can else {}
    return [_plan(key, bus, Vocabulary(config), with_comments) for key, bus in buses.items()]


def _plan(key: str, bus: CanBus, vocabulary: Vocabulary, with_comments: bool) -> Plan:
    parts: dict[str, Frames] = {}
    if bus.vesc:
        parts["vesc"] = vesc_frames(bus.vesc, vocabulary)
    if bus.elcon:
        parts["elcon"] = elcon_frames(bus.elcon, vocabulary)
    if bus.inverter:
        parts["inverter"] = inverter_frames(bus.inverter, vocabulary)
    if bus.has_native_frames:
        parts["native"] = native_frames(bus.base_id, vocabulary, with_comments=with_comments)
    if bus.dbc:
        parts |= _users_frames(bus.dbc, bus.mapping, vocabulary)
    plan = Plan(key, bus, Frames(), [])
    for name, part in parts.items():
        plan.frames.extend(part)
        plan.problems.extend(Problem(f"{key}.{name}", error) for error in part.errors)
        plan.problems.extend(Problem(f"{key}.{name}", text, fatal=False) for text in part.notices)
    return plan


def _users_frames(dbc: str, mapping: str | None, vocabulary: Vocabulary) -> dict[str, Frames]:
    """Under the key of the file that any error belongs to."""
    key = "dbc"
    try:
        messages = read_dbc(Path(dbc))
        key = "mapping" if mapping else key
        rules = read_yaml(Path(mapping), Mapping) if mapping else Mapping()
    except InputError as error:
        return {key: Frames(errors=str(error).splitlines())}
    frames = bind(messages, rules, vocabulary)
    if not (frames.bursts or frames.incoming or frames.errors):
        frames.errors.append(
            f"nothing in {dbc} is sent or received. Make BMS the sender of bmsd's messages, "
            "or bind their signals in a `mapping` file."
        )
    return {key: frames}
