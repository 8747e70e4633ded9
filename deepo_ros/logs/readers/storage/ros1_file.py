"""A ROS 1 bag, read through rosbags."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader, ReaderError

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.storage.part import Channel, Record


class Ros1File:
    """A `Part` in the format of ROS 1."""

    def __init__(self, path: Path) -> None:
        self.damage: str | None = None
        self._reader = Reader(path)
        try:
            self._reader.open()
        except ReaderError as error:
            raise LogError(
                f"{error} (`rosbag reindex` mends a ROS 1 bag without an index)"
            ) from None
        self._channels = {
            c.id: Channel(c.topic, c.msgtype, "ros1", c.msgdef.data)
            for c in self._reader.connections
        }
        self.counts: dict[Channel, int] = Counter()
        for connection in self._reader.connections:
            self.counts[self._channels[connection.id]] += connection.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = [c for c in self._reader.connections if c.topic in topics]
        try:
            for connection, time, data in self._reader.messages(wanted) if wanted else ():
                yield self._channels[connection.id], time, data
        except Exception:
            # A damaged chunk fails in rosbags, bz2 or lz4, each with errors of its own.
            self.damage = "is damaged; it was read up to there"

    def close(self) -> None:
        self._reader.close()
