"""What the peers have asked for, and what stands in when the controlling one falls silent."""

from collections.abc import Sequence

from msgspec.structs import replace

from bmsd.config.schema.control import Commands
from bmsd.control.guards import lasted
from bmsd.control.memory import Requests
from bmsd.model.command import Action, Command

_EFFECTS: dict[str, dict[str, bool]] = {
    Action.CONNECT: {"connect": True},
    Action.DISCONNECT: {"connect": False},
    Action.INHIBIT_CHARGE: {"inhibit_charge": True},
    Action.ALLOW_CHARGE: {"inhibit_charge": False},
    Action.INHIBIT_BALANCING: {"inhibit_balancing": True},
    Action.ALLOW_BALANCING: {"inhibit_balancing": False},
}


def next_requests(
    config: Commands, requests: Requests, commands: Sequence[Command], now_s: float
) -> Requests:
    """A timeout's request stays until a peer asks otherwise: coming back closes no switch."""
    if requests.connect is None:
        requests = replace(requests, connect=config.connect_at_start)
    for command in commands:
        requests = replace(requests, **_EFFECTS.get(command.action, {}))
    controller = config.controller
    if controller is None:
        if requests.controller_heard_s is None:
            return requests
        return replace(requests, controller_heard_s=None, controller_silent=False)
    heard_s = requests.controller_heard_s
    if heard_s is None or any(command.source == controller.source for command in commands):
        heard_s = now_s
    silent = lasted(now_s - heard_s, controller.timeout_s)
    safe_request = _EFFECTS[controller.on_timeout] if silent else {}
    return replace(requests, controller_heard_s=heard_s, controller_silent=silent, **safe_request)
