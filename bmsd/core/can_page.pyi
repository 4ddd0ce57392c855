from collections.abc import Callable
from typing import Any

class Scale:
    def __init__(
        self, rounding: str, gain: float, zero: float, lowest: float, highest: float, slack: float
    ) -> None:
        """`rounding` is nearest, wrapped, exact, or towards_zero, which forgives `slack`."""
    def count(self, value: float) -> float:
        """`value * gain + zero`. Past `lowest` or `highest` it saturates, unless it is wrapped."""

class Place:
    def __init__(self, start: int, length: int, big_endian: bool, is_float: bool) -> None:
        """As a DBC gives them."""
    def bits(self, count: float) -> int:
        """In a frame that is read as one little-endian number."""

class Field:
    def __init__(
        self,
        read: Callable[[Any], Any],
        pick: Callable[[Any], float | None] | None,
        scale: Scale,
        place: Place,
        unavailable: float | None,
    ) -> None:
        """A signal whose value is `pick(read(status))`, and whose count for None is `unavailable`.

        What `read` gives must be immutable: while it is the same object, the bits are reused.
        """

class Page:
    def __init__(self, length: int, fixed_bits: int, fields: tuple[Field, ...]) -> None:
        """One layout of a message. A message without a multiplexer has one."""
    def encode(self, status: Any) -> bytes | None:
        """None if a field has no value, and no count that says so."""
