"""Checks of the Modbus section."""

from collections.abc import Iterator
from ipaddress import ip_address, ip_network

from bmsd.config.problem import Problem
from bmsd.config.schema import Config
from bmsd.config.schema.modbus import Modbus


def problems(config: Config) -> Iterator[Problem]:
    modbus, controller = config.modbus, config.commands.controller
    if modbus is None:
        return
    yield from _address_problems(modbus)
    writable = modbus.writers or (modbus.rtu and modbus.rtu.writable)
    if controller and controller.source == "modbus" and not writable:
        yield Problem(
            "commands.controller.source",
            "nobody may write over Modbus, so the controller could never send its heartbeat. "
            "Add its address to modbus.writers, or set modbus.rtu.writable.",
        )


def _address_problems(modbus: Modbus) -> Iterator[Problem]:
    try:
        on_loopback = modbus.host == "localhost" or ip_address(modbus.host).is_loopback
    except ValueError:
        on_loopback = False
        yield Problem(
            "modbus.host",
            f"{modbus.host!r} is not an IP address. Use 127.0.0.1 for this machine only, "
            "the address of one interface, or 0.0.0.0 for all of them.",
        )
    for position, writer in enumerate(modbus.writers):
        key = f"modbus.writers.{position}"
        try:
            network = ip_network(writer)
        except ValueError:
            yield Problem(
                key,
                f"{writer!r} is neither an IP address nor the start of a network. "
                "Write one address as 192.168.1.20, or a whole network as 192.168.1.0/24.",
            )
            continue
        if network.prefixlen == 0 and not on_loopback:
            message = f"{writer} lets anyone command the pack. Name the PLC's address instead."
            yield Problem(key, message, fatal=False)
        elif on_loopback and network.prefixlen and not network.is_loopback:
            message = (
                f"{writer} cannot reach a server on {modbus.host}. "
                "Set modbus.host to this board's address on that network."
            )
            yield Problem(key, message, fatal=False)
