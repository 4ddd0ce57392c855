"""CAN. A DBC and a mapping define every frame: bmsd's own, a user's and a profile's alike."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bmsd.config.reader import refuse
from bmsd.config.schema import Config
from bmsd.interfaces.can.adapters import open_adapter
from bmsd.interfaces.can.candump import CandumpLog
from bmsd.interfaces.can.dbc import format_dbc
from bmsd.interfaces.can.link import Link
from bmsd.interfaces.can.node import Node
from bmsd.interfaces.can.plan import Plan, plan_buses
from bmsd.interfaces.can.reviewing import Review, review, review_plans
from bmsd.model.errors import InputError, RunError
from bmsd.model.ports import Inbox, Interface

__all__ = ["Review", "config_dbc", "open_can", "review"]


def open_can(
    config: Config, inbox: Inbox, *, simulated: bool, write_log: Callable[[Path, str], None]
) -> list[Interface]:
    """One interface for each bus. Raises InputError for what `review` finds fatal."""
    nodes: list[Interface] = []
    down: set[str] = set()
    try:
        for plan in _sound_plans(config):
            bus = plan.bus
            heard = [frame.identity for frame in plan.frames.incoming]
            link = Link(partial(open_adapter, bus, heard, simulated=simulated))
            log = CandumpLog(bus.channel, partial(write_log, Path(bus.log))) if bus.log else None
            nodes.append(Node(plan, config.loop.period_s, link, inbox, log, down))
    except RunError:
        for node in nodes:
            node.close()
        raise
    return nodes


def config_dbc(config: Config, channel: str | None = None) -> str:
    """A DBC of all that bmsd sends and listens to, on one bus or on all."""
    plans = _sound_plans(config, with_comments=True)
    channels = ", ".join(plan.bus.channel for plan in plans)
    if not plans:
        raise InputError("This config has no CAN bus. `bmsd dbc` alone prints the shipped DBC.")
    if not (chosen := [plan for plan in plans if channel in (None, plan.bus.channel)]):
        raise InputError(f"--channel: the config has no bus {channel}. Use one of: {channels}.")
    entries = [(f.message, f.signals) for plan in chosen for f in plan.frames.outgoing]
    entries += [(f.message, f.message.signals) for plan in chosen for f in plan.frames.incoming]
    # The same frame on several buses is printed once.
    distinct = {(m.is_extended_frame, m.frame_id, m.name): (m, signals) for m, signals in entries}
    if min(len({key[:2] for key in distinct}), len({key[2] for key in distinct})) < len(distinct):
        raise InputError(f"One DBC cannot hold these buses. Choose a --channel: {channels}.")
    return format_dbc(distinct[key] for key in sorted(distinct))


def _sound_plans(config: Config, *, with_comments: bool = False) -> list[Plan]:
    plans = plan_buses(config, with_comments=with_comments)
    problems = review_plans(config, plans).problems
    refuse(f"{problem.key}: {problem.message}" for problem in problems if problem.fatal)
    return plans
