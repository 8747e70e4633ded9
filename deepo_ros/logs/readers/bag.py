"""Reading signals from a bag of ROS 2 or ROS 1, named as TOPIC:FIELD."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.logs.log import Log, LogError, progress, refuse_oversize
from deepo_ros.logs.readers.storage.decoding import decoder
from deepo_ros.logs.readers.storage.part import Part, Record
from deepo_ros.logs.readers.storage.parts import open_parts
from deepo_ros.logs.readers.topic import Topic
from deepo_ros.messages.fields import Field

_BATCH_BYTES = 2_000_000


def read_bag(path: Path, states: Sequence[str], commands: Sequence[str]) -> Log:
    """Read a bag's folder, or one of its files."""
    notes: list[str] = []
    with open_parts(path, notes) as parts:
        sources, targets = _topics(parts, states), _topics(parts, commands)
        topics = sources + targets
        names = [f"{topic.name}:{path}" for topic in topics for path in topic.fields]
        for name in names:
            if names.count(name) > 1:
                raise LogError(f"the signal {name} is given twice")
        if len({target.name for target in targets}) < len(targets):
            raise LogError("in --command, name the fields of each topic one after the other")
        _read_messages(parts, topics, notes)
    start = min((min(topic.times) for topic in topics if topic.times), default=0)
    return Log(
        [signal for source in sources for signal in source.signals(start)],
        [signal for target in targets for signal in target.signals(start)],
        wiring=_wiring(sources, targets),
        notes=notes,
    )


def _read_messages(parts: Sequence[Part], topics: Sequence[Topic], notes: list[str]) -> None:
    names = {topic.name for topic in topics}
    counts: Counter[str] = Counter()
    for part in parts:
        for channel, count in part.counts.items():
            counts[channel.topic] += count * (channel.topic in names)
    refuse_oversize(max(counts.values()), sum(len(topic.fields) for topic in topics))
    records = chain.from_iterable(part.messages(names) for part in parts)
    for batch in _batches(progress(records, "reading", counts.total() or None)):
        channels, times, messages = zip(*batch, strict=True)
        for topic in topics:
            if topic.name == channels[0].topic:
                topic.add(times, messages, decoder(channels[0]))
    undecoded = {topic.name: topic.undecoded for topic in topics if topic.undecoded}
    notes += [f"Could not decode {n:,} message(s) on {name}." for name, n in undecoded.items()]


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    """Gather records of one channel and one length, holding a bounded number of bytes."""
    batches: dict[tuple[int, int], list[Record]] = defaultdict(list)
    held = 0
    for record in records:
        length = len(record[2])
        batches[id(record[0]), length].append(record)
        held += length + 1
        if held > _BATCH_BYTES:
            yield from batches.values()
            batches.clear()
            held = 0
    yield from batches.values()


def _wiring(sources: list[Topic], sinks: list[Topic]) -> dict[str, Any]:
    """Return the node's parameters for these topics."""
    topics = sources + sinks
    # Topics in no namespace follow the node into its own. Others are left as recorded.
    relative = all(topic.name.count("/") <= 1 for topic in topics)
    lists = {"state_sources": [f"source{i + 1}" for i in range(len(sources))]}
    if len(sinks) > 1:
        lists["command_sinks"] = [f"sink{i + 1}" for i in range(len(sinks))]
    keys = lists["state_sources"] + lists.get("command_sinks", ["command"])
    ports = {
        key: {
            "topic": topic.name.lstrip("/") if relative else topic.name,
            "type": topic.type,
            "fields": [str(path) for path in topic.fields],
        }
        for key, topic in zip(keys, topics, strict=True)
    }
    return {**lists, **ports}


def _topics(parts: Sequence[Part], names: Sequence[str]) -> list[Topic]:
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
        topics.append(Topic(name, min(types[name]), fields))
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
