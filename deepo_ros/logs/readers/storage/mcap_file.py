"""An MCAP file, which may lack its end and its index.

The mcap library parses the records. Stepping from one to the next is done here, because the
library's readers drop a whole chunk that is cut short and take several times as long.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import zstandard
from lz4.frame import LZ4FrameDecompressor
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import MAGIC_SIZE

from deepo_ros.logs.readers.storage.part import Channel, Record

_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<H4xq8x")
_MALFORMED = (McapError, struct.error, ValueError, OverflowError, RuntimeError, zstandard.ZstdError)
_CUT_SHORT = "is cut short, as when a recorder is killed; it was read up to there"


class McapFile:
    """A `Part` in the MCAP format."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas: dict[int, records.Schema] = {}
        self._channels: dict[int, Channel] = {}
        self.damage: str | None = None
        counts = self._indexed_counts() or Counter(number for number, _, _ in self._scan())
        self.counts: dict[Channel, int] = Counter()
        for number, channel in self._channels.items():
            self.counts[channel] += counts.get(number, 0)

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {
            key: channel for key, channel in self._channels.items() if channel.topic in topics
        }
        for number, time, data in self._scan():
            if number in wanted:
                yield wanted[number], time, data

    def close(self) -> None:
        """Do nothing: each scan opens the file for itself."""

    def _indexed_counts(self) -> dict[int, int] | None:
        """Return the counts from the summary at the end of the file, if that is there."""
        with self._path.open("rb") as file, suppress(*_MALFORMED, OSError, MemoryError):
            summary = SeekingReader(file).get_summary()
            if summary and summary.statistics and summary.schemas and summary.channels:
                self._schemas |= summary.schemas
                for channel in summary.channels.values():
                    self._declare(channel)
                return summary.statistics.channel_message_counts
        return None

    def _scan(self) -> Iterator[tuple[int, int, bytes]]:
        with self._path.open("rb") as file:
            file.seek(MAGIC_SIZE)
            yield from self._walk(file, self._path.stat().st_size - MAGIC_SIZE, in_chunk=False)

    def _walk(
        self, stream: BinaryIO, left: int, in_chunk: bool
    ) -> Iterator[tuple[int, int, bytes]]:
        """Yield the channel number, time and bytes of each message in the next `left` bytes."""
        message = int(Opcode.MESSAGE)
        while left >= _RECORD.size:
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            left -= _RECORD.size
            whole = length <= left
            # A power cut leaves zeros where the records should be.
            if not opcode or not (whole or opcode == Opcode.CHUNK):
                self.damage = _CUT_SHORT
                return
            body = stream.read(length if whole else left)
            left -= length
            try:
                if opcode == message:
                    number, time = _MESSAGE.unpack_from(body)
                    yield number, time, body[_MESSAGE.size :]
                elif opcode in (Opcode.DATA_END, Opcode.FOOTER):
                    return
                elif opcode == Opcode.SCHEMA:
                    schema = records.Schema.read(ReadDataStream(BytesIO(body)))
                    self._schemas[schema.id] = schema
                elif opcode == Opcode.CHANNEL:
                    self._declare(records.Channel.read(ReadDataStream(BytesIO(body))))
                elif opcode == Opcode.CHUNK and not in_chunk:
                    content = _unpack(records.Chunk.read(ReadDataStream(BytesIO(body))), whole)
                    yield from self._walk(BytesIO(content), len(content), in_chunk=True)
            except _MALFORMED:
                self.damage = "has damaged records, which were left out"
        if left or not in_chunk:
            self.damage = _CUT_SHORT

    def _declare(self, channel: records.Channel) -> None:
        schema = self._schemas.get(channel.schema_id)
        name, text = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
        self._channels[channel.id] = Channel(channel.topic, name, channel.message_encoding, text)


def _unpack(chunk: records.Chunk, whole: bool) -> bytes:
    """Return the records in a chunk, or as many bytes of them as a cut one still gives."""
    content = chunk.data
    if chunk.compression == "zstd":
        content = zstandard.ZstdDecompressor().decompressobj().decompress(content)
    elif chunk.compression == "lz4":
        content = LZ4FrameDecompressor().decompress(content)
    elif chunk.compression:
        raise ValueError("unknown compression")
    if whole and chunk.uncompressed_crc not in (0, zlib.crc32(content)):
        raise ValueError("wrong checksum")
    return content
