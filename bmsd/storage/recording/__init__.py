"""Streams a log of current, cell voltages and temperatures, as a cycler or logger wrote it."""
