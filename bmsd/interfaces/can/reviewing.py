"""The checks of a config that need its DBC files."""

from collections.abc import Iterator

from can.interfaces import VALID_INTERFACES
from cantools.database.can import Message
from msgspec import Struct

from bmsd.config.problem import Problem
from bmsd.config.scalars import shown, suggestion
from bmsd.config.schema import Config
from bmsd.interfaces.can.plan import Plan, plan_buses
from bmsd.interfaces.can.schedule import frames_per_tick
from bmsd.model.command import Action

_BUSY_LOAD, _MAX_LOAD = 0.5, 0.8
_VESC_IDS_END = 0x10000


class Review(Struct, frozen=True):
    problems: tuple[Problem, ...]
    loads: dict[str, float]
    """By channel: the share of the bit rate that bmsd's frames take, with the most stuff bits."""


def review(config: Config) -> Review:
    return review_plans(config, plan_buses(config))


def review_plans(config: Config, plans: list[Plan]) -> Review:
    problems = [problem for plan in plans for problem in plan.problems]
    # With a broken file, an input would seem to be missing too.
    if not any(problem.fatal for problem in problems):
        problems += _source_problems(config, plans)
    loads = {}
    for plan in plans:
        frames_per_s, loads[plan.bus.channel] = _traffic(plan, config.loop.period_s)
        if (interface := plan.bus.interface) not in VALID_INTERFACES:
            fix = suggestion(interface, sorted(VALID_INTERFACES - {"udp_multicast"}))
            problems.append(
                Problem(f"{plan.key}.interface", f"{shown(interface)} is unknown. {fix}")
            )
        problems += _id_problems(plan)
        problems += _load_problems(
            plan, config.loop.period_s, frames_per_s, loads[plan.bus.channel]
        )
    return Review(tuple(problems), loads)


def _frame_bits(message: Message) -> int:
    stuffed = (54 if message.is_extended_frame else 34) + 8 * message.length
    return stuffed + (stuffed - 1) // 4 + 13


def _traffic(plan: Plan, tick_s: float) -> tuple[float, float]:
    frames_per_s = bits_per_s = 0.0
    for burst in plan.frames.bursts:
        period_s = max(burst[0].encoder.period_s, tick_s)
        frames_per_s += len(burst) / period_s
        bits_per_s += sum(_frame_bits(frame.message) for frame in burst) / period_s
    return frames_per_s, bits_per_s / plan.bus.bitrate


def _load_problems(
    plan: Plan, tick_s: float, frames_per_s: float, load: float
) -> Iterator[Problem]:
    if load > _BUSY_LOAD:
        message = f"bmsd's frames take {load:.0%} of this bus. Raise it, or send fewer."
        yield Problem(f"{plan.key}.bitrate", message, fatal=load > _MAX_LOAD)
    possible_per_s = frames_per_tick(tick_s, plan.bus.bitrate) / tick_s
    if frames_per_s > possible_per_s:
        message = (
            f"{plan.bus.channel} is due {frames_per_s:.0f} frames a second, and this period lets "
            f"{possible_per_s:.3g} out. Limits go first; the rest is slower than its DBC says."
        )
        yield Problem("loop.period_s", message, fatal=False)


def _id_problems(plan: Plan) -> Iterator[Problem]:
    owners: dict[tuple[int, bool], str] = {}
    for message in [frame.message for frame in plan.frames.outgoing + plan.frames.incoming]:
        identity, name = (message.frame_id, message.is_extended_frame), message.name
        if identity in owners:
            text = f"{owners[identity]} and {name} clash on ID {identity[0]:#x}. Move one of them."
            yield Problem(plan.key, text)
        owners[identity] = name
    for frame in plan.frames.outgoing if plan.bus.vesc else ():
        frame_id, extended = frame.encoder.identity
        if extended and frame_id < _VESC_IDS_END and not frame.message.name.startswith("vesc_"):
            text = f"a VESC would take {frame.message.name} ({frame_id:#x}) for a command."
            yield Problem(plan.key, f"{text} Use an 11-bit ID, or one from {_VESC_IDS_END:#x} up.")
    for heard in plan.frames.incoming:
        if heard.is_request and not (heard.has_crc and heard.counter):
            text = f"{heard.message.name} has no counter or no CRC: a replayed command is obeyed."
            yield Problem(f"{plan.key}.mapping", text, fatal=False)


def _source_problems(config: Config, plans: list[Plan]) -> Iterator[Problem]:
    heard = [frame for plan in plans for frame in plan.frames.incoming]
    inputs = [name for frame in heard for name in frame.inputs]
    sensors = {
        "current_a": ("current_sensors", config.current_sensors),
        "load_v": ("load_voltage", (config.load_voltage,) if config.load_voltage else ()),
    }
    for name, (key, fitted) in sensors.items():
        on_can, sources = sum(sensor.chip == "can" for sensor in fitted), inputs.count(name)
        if sources > 1:
            yield Problem("can", f"{sources} signals are the input {name}. Keep one.")
        elif sources and not on_can:
            yield Problem(key, f"a CAN signal is the input {name}. Add `chip: can` here to use it.")
        elif on_can and not sources:
            yield Problem(
                key, f"has `chip: can`, but no mapping has a signal with `input: {name}`."
            )
    controller = config.commands.controller
    if controller and controller.source == "can":  # noqa: SIM102
        if not any(Action.HEARTBEAT in frame.actions for frame in heard):
            message = "no CAN frame carries a heartbeat. Turn on can.native, or map the command."
            yield Problem("commands.controller.source", message)
