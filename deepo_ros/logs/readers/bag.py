"""Reading signals from a bag of ROS 2 or ROS 1, named as TOPIC:FIELD."""

from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.logs.log import Log, LogError, Signal, progress, refuse_oversize
from deepo_ros.logs.readers.storage.decoding import decoder
from deepo_ros.logs.readers.storage.part import Part
from deepo_ros.logs.readers.storage.parts import open_parts
from deepo_ros.messages.fields import Field, FieldError, NameNotListed, stamp_of
from deepo_ros.messages.reader import Reader

_UNDECODABLE = "its messages cannot be decoded as its type"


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
        """Record a message. None stands for one that could not be decoded, and leaves a gap."""
        try:
            if message is None:
                raise FieldError(_UNDECODABLE)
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
    """Read a bag's folder, or one of its files."""
    notes: list[str] = []
    with open_parts(path, notes) as parts:
        sources, targets = _topics(parts, states), _topics(parts, commands)
        if len(targets) > 1:
            raise LogError("the node sends its commands on one topic, but --command names several")
        topics = sources + targets
        names = [f"{topic.name}:{path}" for topic in topics for path in topic.fields]
        for name in names:
            if names.count(name) > 1:
                raise LogError(f"the signal {name} is given twice")
        _read_messages(parts, topics, notes)
    start = min((min(topic.times) for topic in topics if topic.times), default=0)
    return Log(
        [signal for source in sources for signal in source.signals(start)],
        targets[0].signals(start),
        wiring=_wiring(topics),
        notes=notes,
    )


def _read_messages(parts: Sequence[Part], topics: Sequence[_Topic], notes: list[str]) -> None:
    by_name = {t.name: [other for other in topics if other.name == t.name] for t in topics}
    counts: Counter[str] = Counter()
    for part in parts:
        for channel, count in part.counts.items():
            counts[channel.topic] += count * (channel.topic in by_name)
    refuse_oversize(max(counts.values()), sum(len(topic.fields) for topic in topics))
    # Keyed by identity, because hashing a channel for each message would take longer than reading.
    routes: dict[int, Any] = {}
    undecoded: Counter[str] = Counter()
    records = chain.from_iterable(part.messages(by_name) for part in parts)
    for channel, time, data in progress(records, "reading", counts.total() or None):
        if id(channel) not in routes:
            routes[id(channel)] = decoder(channel), by_name[channel.topic], channel
        decode, receivers, _ = routes[id(channel)]
        message = decode(data)
        if message is None:
            undecoded[channel.topic] += 1
        for topic in receivers:
            topic.add(message, time)
    notes += [
        f"Could not decode {count:,} message(s) on {name}." for name, count in undecoded.items()
    ]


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


def _topics(parts: Sequence[Part], names: Sequence[str]) -> list[_Topic]:
    """Group the signals by topic. Their order is kept, so a topic may come up again."""
    types: dict[str, set[str]] = {}
    for channel in chain.from_iterable(part.counts for part in parts):
        types.setdefault(channel.topic, set()).add(channel.type)
    located = [_locate(types, name) for name in names]
    topics = []
    for name, group in groupby(located, key=lambda pair: pair[0]):
        if len(types[name]) > 1:
            raise LogError(f"{name} has messages of several types")
        fields = [each for _, path in group for each in _fields(parts, name, path)]
        topics.append(_Topic(name, min(types[name]), fields))
    return topics


def _locate(types: dict[str, set[str]], name: str) -> tuple[str, str]:
    """Split a signal's name into a topic of the bag and a field path."""
    given = name.strip().lstrip("/")
    for topic in sorted(types, key=len, reverse=True):
        stem = topic.lstrip("/")
        if given.startswith(stem) and given[len(stem) :][:1] in ("", ":", ".", "/"):
            return topic, given[len(stem) + 1 :]
    listed = ", ".join(f"{topic} ({', '.join(sorted(types[topic]))})" for topic in sorted(types))
    raise LogError(
        f"no topic for {name!r}; write TOPIC:FIELD, as in /joint_states:position[elbow]. "
        f"The topics are {listed or 'none'}"
    )


def _fields(parts: Sequence[Part], topic: str, path: str) -> list[Field]:
    """Parse a path. No path stands for `data`, and an array of numbers for all its entries."""
    whole = Field.parse(path or "data")
    for channel, _, data in chain.from_iterable(part.messages([topic]) for part in parts):
        value = decoder(channel)(data)
        if value is None:
            continue
        for step in whole.steps:
            value = getattr(value, step.attribute, None) if step.key is None else None
        if not isinstance(value, np.ndarray):
            break
        if len(value):
            return [Field.parse(f"{whole}[{i}]") for i in range(len(value))]
    return [whole]
