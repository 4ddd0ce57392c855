from tests.interfaces.modbus.served import serve

__all__ = ["serve"]
