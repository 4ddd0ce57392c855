"""`max` and `min` for two numbers. The built-ins take three times as long, on every tick."""


def at_least(value: float, lowest: float) -> float:
    return lowest if value < lowest else value


def at_most(value: float, highest: float) -> float:
    return highest if value > highest else value


def clamp(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else highest if value > highest else value
