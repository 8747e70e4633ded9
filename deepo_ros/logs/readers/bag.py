"""Reading signals from a rosbag2 recording, named as TOPIC:FIELD."""

from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from deepo_ros.core.errors import DeePOError
from deepo_ros.logs.log import Log, LogError, Signal, progress, refuse_oversize
from deepo_ros.messages.fields import Field, FieldError, NameNotListed, stamp_of
from deepo_ros.messages.reader import Reader


@dataclass
class _Topic:
    """The fields wanted from one topic, and what has been read of them."""

    name: str
    type: str
    fields: list[Field]
    times: "array[int]" = field(default_factory=lambda: array("q"))
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    problem: str = "the bag has no messages on it"

    def __post_init__(self) -> None:
        self._reader = Reader(self.fields)

    def add(self, message: Any, time: int) -> None:
        try:
            values = self._reader.numbers(message)
        except FieldError as error:
            self.problem = str(error)
            if isinstance(error, NameNotListed):
                return
            values = [np.nan] * len(self.fields)
        self.times.append(time)
        self.stamps.append(stamp_of(message))
        self.values.extend(values)

    def signals(self, start: int) -> list[Signal]:
        values = np.array(self.values).reshape(-1, len(self.fields))
        if np.isnan(values).all():
            raise LogError(f"{self.name}: {self.problem}")
        order = np.argsort(self.times, kind="stable")
        times = (np.array(self.times)[order] - start) * 1e-9
        stamps = np.array(self.stamps)[order]
        # Some publishers leave the stamp at zero, or set it once.
        stamped = np.count_nonzero(np.diff(stamps)) > 0.1 * len(stamps)
        seconds = (stamps - stamps[0]) * 1e-9 if stamped else None
        return [
            Signal(f"{self.name}:{path}", times, column[order], seconds)
            for path, column in zip(self.fields, values.T, strict=True)
        ]


def read_bag(path: Path, states: Sequence[str], commands: Sequence[str]) -> Log:
    """Read a bag's folder, or one of its .mcap or .db3 files."""
    with _open(path) as reader:
        sources, targets = _topics(reader, states), _topics(reader, commands)
        if len(targets) > 1:
            raise LogError("the node sends its commands on one topic, but --command names several")
        topics = sources + targets
        names = [f"{topic.name}:{path}" for topic in topics for path in topic.fields]
        for name in names:
            if names.count(name) > 1:
                raise LogError(f"the signal {name} is given twice")
        connections = [c for c in reader.connections if c.topic in {t.name for t in topics}]
        refuse_oversize(max(c.msgcount for c in connections), len(names))
        count = sum(c.msgcount for c in connections)
        for connection, time, data in progress(reader.messages(connections), "reading", count):
            message = reader.deserialize(data, connection.msgtype)
            for topic in topics:
                if topic.name == connection.topic:
                    topic.add(message, time)
    start = min((min(topic.times) for topic in topics if topic.times), default=0)
    return Log(
        [signal for source in sources for signal in source.signals(start)],
        targets[0].signals(start),
        wiring=_wiring(topics),
    )


def _wiring(topics: list[_Topic]) -> dict[str, Any]:
    """Return the node's parameters for these topics, the last of which is the command's."""
    # Topics in no namespace follow the node into its own. Others are left as recorded.
    relative = all(topic.name.count("/") <= 1 for topic in topics)
    sources = [f"source{i}" for i in range(1, len(topics))]
    ports = {
        key: {
            "topic": topic.name.lstrip("/") if relative else topic.name,
            "type": topic.type,
            "fields": [str(path) for path in topic.fields],
        }
        for key, topic in zip([*sources, "command"], topics, strict=True)
    }
    return {"state_sources": sources, **ports}


@contextmanager
def _open(path: Path) -> Iterator[AnyReader]:
    paths = [path]
    if path.is_dir() and not (path / "metadata.yaml").exists():
        # A recorder that was killed leaves its files without the metadata.
        paths = sorted([*path.glob("*.mcap"), *path.glob("*.db3")])
        if not paths:
            raise LogError("this folder is not a bag: it has no .mcap or .db3 file")
    try:
        # Bags from Humble do not carry the definitions of their types.
        with AnyReader(paths, default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            yield reader
    except (DeePOError, PermissionError):
        raise
    except Exception as error:
        # A damaged bag fails in SQLite, struct, zstd or rosbags, each with errors of its own.
        raise LogError(f"cannot read it as a bag: {error or type(error).__name__}") from None


def _topics(reader: AnyReader, names: Sequence[str]) -> list[_Topic]:
    """Group the signals by topic. Their order is kept, so a topic may come up again."""
    located = [_locate(reader, name) for name in names]
    topics = []
    for name, group in groupby(located, key=lambda pair: pair[0]):
        kind = reader.topics[name].msgtype
        if kind is None:
            raise LogError(f"{name} has messages of several types")
        if kind not in reader.typestore.fielddefs:
            raise LogError(f"{name} has the type {kind}, whose definition is not in the bag")
        fields = [each for _, path in group for each in _fields(reader, name, path)]
        topics.append(_Topic(name, kind, fields))
    return topics


def _locate(reader: AnyReader, name: str) -> tuple[str, str]:
    """Split a signal's name into a topic of the bag and a field path."""
    given = name.strip().lstrip("/")
    for topic in sorted(reader.topics, key=len, reverse=True):
        stem = topic.lstrip("/")
        if given.startswith(stem) and given[len(stem) :][:1] in ("", ":", ".", "/"):
            return topic, given[len(stem) + 1 :]
    listed = ", ".join(f"{topic} ({info.msgtype})" for topic, info in reader.topics.items())
    raise LogError(
        f"no topic for {name!r}; write TOPIC:FIELD, as in /joint_states:position[elbow]. "
        f"The topics are {listed or 'none'}"
    )


def _fields(reader: AnyReader, topic: str, path: str) -> list[Field]:
    """Parse a path. No path stands for `data`, and an array of numbers for all its entries."""
    whole = Field.parse(path or "data")
    connections = reader.topics[topic].connections
    for connection, _, data in reader.messages(connections):
        value: Any = reader.deserialize(data, connection.msgtype)
        for step in whole.steps:
            value = getattr(value, step.attribute, None) if step.key is None else None
        if not isinstance(value, np.ndarray):
            break
        if len(value):
            return [Field.parse(f"{whole}[{i}]") for i in range(len(value))]
    return [whole]
