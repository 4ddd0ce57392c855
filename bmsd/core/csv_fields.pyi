def floats_at(fields: list[str], positions: tuple[int, ...], commas: bool) -> list[float | None]:
    """As `float` reads them, with its errors. An empty one is None. `commas` bars a point."""

def csv_line(values: tuple[float | str | None, ...], digits: bytes) -> bytes:
    """Each number to its own significant digits, 1 to 15. None is empty, and no text is quoted."""
