def csv_line(values: tuple[float | str | None, ...], digits: bytes) -> bytes:
    """Each number to its own significant digits, 1 to 15. None is empty, and no text is quoted."""
