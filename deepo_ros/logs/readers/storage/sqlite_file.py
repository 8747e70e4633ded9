"""A bag's SQLite file. Only its tables are read, so no topic can keep another from opening."""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from deepo_ros.logs.readers.storage.part import Channel, Record


class SqliteFile:
    """A `Part` in rosbag2's sqlite3 format."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.damage: str | None = None
        self._database = _connect(path, scratch)
        try:
            self._channels = self._read_channels()
        except sqlite3.Error:
            self.close()
            raise
        counts: dict[int, int] = {}
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
            counts = dict(self._database.execute(query))
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._channels.items():
            self.counts[channel] += counts.get(number, 0)

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        numbers = [str(key) for key, channel in self._channels.items() if channel.topic in topics]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            "WHERE topic_id IN ({}) AND typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
        )
        try:
            for number, time, data in self._database.execute(query.format(",".join(numbers))):
                yield self._channels[number], time, data
        except sqlite3.DatabaseError:
            self.damage = "is damaged or cut short; it was read up to there"

    def close(self) -> None:
        self._database.close()

    def _read_channels(self) -> dict[int, Channel]:
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._database.execute("PRAGMA writable_schema = ON")
        definitions: dict[str, str] = {}
        # Bags from Humble have no such table.
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(self._database.execute(query))
        rows = self._database.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            number: Channel(str(topic), str(kind), str(encoding), str(definitions.get(kind, "")))
            for number, topic, kind, encoding in rows
        }


def _connect(path: Path, scratch: Path) -> sqlite3.Connection:
    """Open the database without changing anything in the bag's folder."""
    journal = path.with_name(f"{path.name}-wal")
    if not journal.is_file():
        return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
    # A killed recorder leaves its last messages in a write-ahead log, and opening applies that.
    folder = tempfile.mkdtemp(dir=scratch)
    shutil.copyfile(journal, Path(folder, journal.name))
    return sqlite3.connect(shutil.copyfile(path, Path(folder, path.name)))
