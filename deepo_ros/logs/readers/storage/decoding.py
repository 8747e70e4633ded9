"""From a message's bytes to its fields. Only the types of the topics in use are ever parsed."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.formats import Storage
from deepo_ros.logs.readers.storage.part import Channel

_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
# The bag holds each included file too, and not every rosbags can pass over these lines.
_DIRECTIVE = re.compile(r"^[ \t]*#.*", re.MULTILINE)


@cache
def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """Return a function that gives the message in some bytes, or None if they are malformed."""
    if channel.encoding not in ("cdr", "ros1"):
        raise LogError(f"{channel.topic} is serialised as {channel.encoding}, not as ROS does it")
    store, kind = _typestore(channel), channel.type
    deserialise = store.deserialize_cdr if channel.encoding == "cdr" else store.deserialize_ros1
    # A ROS 1 message could start with any bytes, and is never compressed by itself.
    compressed = Storage.ZSTD.value if channel.encoding == "cdr" else ()
    zstd = zstandard.ZstdDecompressor()

    def decode(data: bytes) -> Any:
        try:
            if data.startswith(compressed):
                data = zstd.decompressobj().decompress(data)
            return deserialise(data, kind)
        except Exception:
            # Malformed bytes fail in zstd, struct, numpy or rosbags, each with errors of its own.
            return None

    return decode


def _typestore(channel: Channel) -> Typestore:
    """Return the type as the bag defines it, or else the standard type of that name."""
    problem = "is not in the bag"
    if channel.definition:
        try:
            store = get_typestore(Stores.EMPTY)
            store.register(_parse(channel))
            store.get_msgdef(channel.type)
        except Exception:
            problem = "in the bag cannot be parsed"
        else:
            return store
    store = get_typestore(Stores.ROS2_HUMBLE if channel.encoding == "cdr" else Stores.ROS1_NOETIC)
    if channel.type not in store.fielddefs:
        raise LogError(f"{channel.topic} has the type {channel.type}, whose definition {problem}")
    return store


def _parse(channel: Channel) -> dict[str, Any]:
    if not re.search(r"^\s*module \w+\s*\{", channel.definition, re.MULTILINE):
        return get_types_from_msg(channel.definition, channel.type)
    texts = filter(str.strip, _IDL_HEADING.split(_DIRECTIVE.sub("", channel.definition)))
    return {name: fields for text in texts for name, fields in get_types_from_idl(text).items()}
