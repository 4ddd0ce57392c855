"""Checks of the CAN section that need no DBC. `bmsd.interfaces.can.review` has the others."""

from collections.abc import Iterator

from bmsd.config.problem import Problem
from bmsd.config.schema import Config
from bmsd.config.schema.can import MAX_STANDARD_ID, NATIVE_ID_COUNT, CanBus, Inverter, Vesc

# The longest tick that still reaches each peer within its timeout: 2 s, 5 s and 3 s.
_LONGEST_PERIOD_S = {"vesc": 0.5, "elcon": 1.0, "inverter": 1.0}
_SMA_CHARGE_V, _SMA_DISCHARGE_V = (41.0, 63.0), (41.0, 48.0)
_SMA_FOLLOWS_S = 10.0
_MAX_EXTENDED_ID = 0x1FFFFFFF


def problems(config: Config) -> Iterator[Problem]:
    if config.can is None:
        return
    keys: dict[str, str] = {}
    for key, bus in config.can.by_key().items():
        if (first := keys.setdefault(bus.channel, key)) != key:
            yield Problem(f"{key}.channel", f"is also {first}.channel. Give each bus its own.")
        yield from _bus_problems(key, bus)
        for profile, longest_s in _LONGEST_PERIOD_S.items():
            if getattr(bus, profile) and config.loop.period_s > longest_s:
                message = f"would time out between ticks. Set loop.period_s to {longest_s} or less."
                yield Problem(f"{key}.{profile}", message)
        if bus.vesc:
            yield from _vesc_problems(f"{key}.vesc", bus.vesc)
        if bus.inverter:
            yield from _inverter_problems(f"{key}.inverter", bus.inverter, config)
            if bus.inverter.dialect == "sma":
                yield from _sma_problems(key, bus, config)
    for profile in _LONGEST_PERIOD_S:
        users = [key for key, bus in config.can.by_key().items() if getattr(bus, profile)]
        if len(users) > 1:
            message = f"is also under {users[0]}, and each would get the whole limit. Keep one."
            yield Problem(f"{users[1]}.{profile}", message)


def _bus_problems(key: str, bus: CanBus) -> Iterator[Problem]:
    if bus.interface == "udp_multicast":
        message = "udp_multicast takes commands from the whole network. Use socketcan, or virtual."
        yield Problem(f"{key}.interface", message)
    if not bus.channel.strip() or not bus.channel.isprintable():
        yield Problem(f"{key}.channel", "must name one device, such as can0.")
    if bus.mapping and not bus.dbc:
        yield Problem(f"{key}.mapping", "binds the signals of a DBC. Name that file in `dbc`.")
    last_id = MAX_STANDARD_ID if bus.base_id <= MAX_STANDARD_ID else _MAX_EXTENDED_ID
    if bus.base_id + NATIVE_ID_COUNT - 1 > last_id:
        most = last_id + 1 - NATIVE_ID_COUNT
        message = f"leaves no room for {NATIVE_ID_COUNT} IDs. Set it to {most:#x} or less."
        yield Problem(f"{key}.base_id", message)
    if not (bus.has_native_frames or bus.dbc or bus.vesc or bus.elcon or bus.inverter):
        yield Problem(f"{key}.native", "is off, and nothing else uses this bus.", fatal=False)


def _vesc_problems(key: str, vesc: Vesc) -> Iterator[Problem]:
    taken = {vesc.bms_id}
    for position, controller in enumerate(vesc.controllers):
        if controller.id in taken:
            message = f"{controller.id} is another controller's ID, or bms_id. Give each its own."
            yield Problem(f"{key}.controllers.{position}.id", message)
        taken.add(controller.id)
        if vesc.step_a > min(controller.max_drive_a, controller.max_regen_a or vesc.step_a):
            message = f"is above a ceiling of controller {controller.id}, which would get 0 A."
            yield Problem(f"{key}.step_a", f"{message} Lower it.")


def _inverter_problems(key: str, inverter: Inverter, config: Config) -> Iterator[Problem]:
    if (name := inverter.name) is not None:
        if not (0 < len(name) <= 8 and name.isascii() and name.isprintable()):
            yield Problem(f"{key}.name", "must be 1 to 8 ASCII characters.")
        elif inverter.dialect == "victron" and "PYLON" in name.upper():
            message = "Victron overrides the limits of a Pylontech, even 0 A. Use another name."
            yield Problem(f"{key}.name", message)
    if inverter.dialect == "pylontech":
        message = "a Victron overrides the limits of this dialect. For one, use victron."
        yield Problem(f"{key}.dialect", message, fatal=False)
    if inverter.dialect != "sma" and not (config.current_sensors and config.temperature_count):
        yield Problem(key, "sends a current and a temperature. Fit a sensor for each.")


def _sma_problems(key: str, bus: CanBus, config: Config) -> Iterator[Problem]:
    if bus.has_native_frames or bus.dbc or bus.vesc or bus.elcon:
        message = "an SMA permits only its own frames. Give it a bus of its own under can.buses."
        yield Problem(f"{key}.inverter", message)
    cells, charging = config.pack.cells, config.charging
    lowest_v, highest_v = _SMA_CHARGE_V
    for cell_v in dict.fromkeys((charging.cell_v, charging.float_v or charging.cell_v)):
        if not lowest_v <= cells * cell_v <= highest_v:
            message = f"an SMA ignores a charge voltage outside {lowest_v:g} to {highest_v:g} V"
            yield Problem(f"{key}.inverter", f"{message}, and this pack's is {cells * cell_v:g} V.")
    if config.limits.forbidden_current.grace_s < _SMA_FOLLOWS_S:
        message = (
            f"an SMA takes up to {_SMA_FOLLOWS_S:g} s to follow a limit of 0 A, so with less than "
            "that a stop may open a switch under load, or end in a fault."
        )
        yield Problem("limits.forbidden_current.grace_s", message, fatal=False)
    if (cut_off_v := cells * config.limits.cell_low.stop_v) > _SMA_DISCHARGE_V[1]:
        message = (
            f"an SMA takes a discharge voltage of {_SMA_DISCHARGE_V[1]:g} V at most, and this pack "
            f"stops at {cut_off_v:g} V. Off-grid, set its state-of-charge limits to end sooner."
        )
        yield Problem(f"{key}.inverter", message, fatal=False)
