"""What every file of a bag offers, whatever its format."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Channel:
    """A topic as one file declares it. `definition` is the text of its type, or empty."""

    topic: str
    type: str
    encoding: str
    definition: str


Record = tuple[Channel, int, bytes]
"""A message's channel, when it was recorded in nanoseconds, and its serialised bytes."""


class Part(Protocol):
    """One file of a bag.

    `counts` has the number of messages on each channel, or 0 where a damaged file cannot say.
    `damage` says what could not be read; it is complete once the messages have been.
    """

    counts: dict[Channel, int]
    damage: str | None

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the whole messages on these topics, in any order."""

    def close(self) -> None:
        """Release the file."""
