"""Writes the history. One thread uses it. The heavy work is in SQL, off the interpreter's lock."""

import shutil
import sqlite3
from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from pathlib import Path

from msgspec.structs import astuple

from bmsd.storage.history import schema
from bmsd.storage.history.schema import SPAN_COLUMNS, WIDTHS_S, Pack, StoredEvent
from bmsd.storage.history.thinning import make_room

PAGE_BYTES = 4096
_BATCH_PAGES = 64
# Room for a batch. With the default of 2 MB, the daemon would grow for its first hours.
_CACHE_KB = 256
SPARE_BYTES = 64_000_000
"""The file stops growing where it would leave less than this for the latch and the black box."""


class NewerHistory(Exception):
    """The file is from a newer bmsd."""


class Store:
    """Raises OSError and sqlite3.Error, which `is_damage` tells apart."""

    def __init__(self, directory: Path, most_bytes: float) -> None:
        self._path = directory / schema.FILE_NAME
        self._cap_bytes = most_bytes
        # The write-ahead log and its index count towards the cap too.
        self._log_pages = int(min(most_bytes / 16 / PAGE_BYTES, 1000))
        self._most_bytes = 0.95 * most_bytes - (2 * self._log_pages + _BATCH_PAGES) * PAGE_BYTES
        self._db = sqlite3.connect(self._path, timeout=0.5, isolation_level=None)
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def latest(self) -> tuple[int, int]:
        """The latest time in the file, and the latest run; 0 where there is none."""
        times = (
            f"coalesce((SELECT max(time_ms) FROM {table}), 0)"
            for table in ("seconds", "thinned", "events")
        )
        query = f"SELECT max({', '.join(times)}), (SELECT coalesce(max(run), 0) FROM runs)"
        return self._db.execute(query).fetchone()  # type: ignore[no-any-return]

    def append(
        self,
        run: int,
        pack: Pack,
        rows: Sequence[Sequence[object]],
        events: Iterable[StoredEvent] = (),
    ) -> None:
        """All or nothing. `rows` come from `encode_row`, oldest first."""
        db = self._db
        with db:
            db.execute("BEGIN IMMEDIATE")
            make_room(db, self._room_bytes())
            db.executemany("REPLACE INTO events VALUES (?,?,?,?,?,?,?)", map(astuple, events))
            if rows:
                first_ms = rows[0][0]
                db.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?,?,?,?,?)", (run, first_ms, *astuple(pack))
                )
                db.executemany("REPLACE INTO seconds VALUES (?,?,?,?,?,?,?,?,?,?,?,?)", rows)
                for statement in _SUMMARISE:
                    db.execute(statement, (first_ms,))

    def _room_bytes(self) -> float:
        size = self._pragma("page_count") * PAGE_BYTES
        free = shutil.disk_usage(self._path.parent).free
        # A little under the size, so that the next batch finds room inside the file.
        return min(self._most_bytes, max(size + free - SPARE_BYTES, 0.9 * size, 1e6))

    def _prepare(self) -> None:
        db, version = self._db, self._pragma("user_version")
        ours = self._pragma("application_id") == schema.APPLICATION_ID
        if ours and version > schema.VERSION:
            raise NewerHistory(f"it is in format {version}, from a newer bmsd")
        tables = db.execute("SELECT count(*) FROM sqlite_master WHERE type = 'table'").fetchone()[0]
        if tables and not (ours and tables >= len(schema.TABLES)):
            raise sqlite3.DatabaseError("it does not hold a history's tables")
        # With a write-ahead log, no reader can hold up a write.
        db.executescript(f"""
            PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
            PRAGMA cache_size = -{_CACHE_KB};
            PRAGMA secure_delete = OFF; PRAGMA wal_autocheckpoint = {self._log_pages};
            PRAGMA journal_size_limit = {2 * self._log_pages * PAGE_BYTES};""")
        if not tables:
            db.executescript(f"""
                BEGIN; {";".join(schema.TABLES)}; PRAGMA user_version = {schema.VERSION};
                PRAGMA application_id = {schema.APPLICATION_ID}; COMMIT;""")
        elif self._pragma("page_count") * PAGE_BYTES > self._cap_bytes:  # it has been lowered
            with db:
                db.execute("BEGIN IMMEDIATE")
                make_room(db, self._most_bytes)
            db.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])


def is_damage(error: Exception) -> bool:
    """Its subclasses are for a full, failing or busy disk, and for our own mistakes."""
    return type(error) is sqlite3.DatabaseError


def keep_aside(directory: Path) -> Path:
    path = directory / schema.FILE_NAME
    names = (Path(f"{path}.damaged-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        if Path(f"{path}{suffix}").exists():
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def _summarise(finer_s: int, width_s: int) -> str:
    """Makes again each span from the one that holds a given time."""
    source, weight = (f"spans_{finer_s}", "rows") if finer_s else ("seconds", "1")
    merged = []
    for name, of_row, how in SPAN_COLUMNS:
        value = name if finer_s else of_row
        mean = f"sum({value} * {weight}) / sum({weight} * ({value} IS NOT NULL))"
        merged.append(mean if how == "mean" else f"{how}({value})")
    width_ms = width_s * 1000
    return (
        f"REPLACE INTO spans_{width_s} SELECT time_ms / {width_ms} * {width_ms}, sum({weight}), "
        f"{', '.join(merged)} FROM {source} WHERE time_ms >= ? / {width_ms} * {width_ms} GROUP BY 1"
    )


_SUMMARISE = [_summarise(*widths) for widths in pairwise((0, *WIDTHS_S))]
