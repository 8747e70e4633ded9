"""The chosen fields of one topic of a bag, gathered from its messages into signals."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from deepo_ros.logs.log import LogError, Signal
from deepo_ros.logs.readers.storage.fixed_layout import read_together
from deepo_ros.messages.fields import Field, FieldError, NameNotListed, stamp_of
from deepo_ros.messages.reader import Reader

_NANOSECONDS = 10**9
_STAMP = [Field.parse(f"header.stamp.{part}") for part in ("sec", "nanosec")]

Decoder = Callable[[bytes], Any]


class Topic:
    """The fields wanted from one topic, and what has been read of them."""

    def __init__(self, name: str, kind: str, fields: list[Field]) -> None:
        self.name, self.type, self.fields = name, kind, fields
        self.undecoded = 0
        self.times = array("q")
        self._stamps = array("q")
        self._values = array("d")
        self._reader = Reader(fields)
        self._problem = "the bag has no messages on it"

    def add(self, times: Sequence[int], messages: Sequence[bytes], decode: Decoder) -> None:
        """Record messages of equal length."""
        table = read_together(messages, partial(self._numbers_and_stamp, decode))
        if table is None:
            for time, data in zip(times, messages, strict=True):
                self._add_one(time, decode(data))
            return
        values, stamps = np.hsplit(table, [len(self.fields)])
        weights = np.array([_NANOSECONDS, 1])[: stamps.shape[1]]
        self.times.extend(times)
        self._stamps.frombytes((stamps.astype(np.int64) @ weights).tobytes())
        self._values.frombytes(values.tobytes())

    def signals(self, start: int) -> list[Signal]:
        """Return one signal for each field, with times counted from `start`."""
        values = np.array(self._values).reshape(-1, len(self.fields))
        if np.isnan(values).all():
            raise LogError(f"{self.name}: {self._problem}")
        order = np.argsort(self.times, kind="stable")
        times = (np.array(self.times)[order] - start) * 1e-9
        stamps = np.array(self._stamps)[order]
        # Some publishers leave the stamp at zero, or set it once.
        stamped = np.count_nonzero(np.diff(stamps)) > 0.1 * len(stamps)
        seconds = (stamps - stamps[0]) * 1e-9 if stamped else None
        return [
            Signal(f"{self.name}:{path}", times, column[order], seconds)
            for path, column in zip(self.fields, values.T, strict=True)
        ]

    def _add_one(self, time: int, message: Any) -> None:
        """Record a message. One that lacks a field, or could not be decoded, leaves a gap."""
        values = [np.nan] * len(self.fields)
        if message is None:
            self.undecoded += 1
            self._problem = f"its messages cannot be decoded as {self.type}"
        else:
            try:
                values = self._reader.numbers(message)
            except FieldError as error:
                self._problem = str(error)
                if isinstance(error, NameNotListed):
                    return
        self.times.append(time)
        self._stamps.append(stamp_of(message))
        self._values.extend(values)

    def _numbers_and_stamp(self, decode: Decoder, data: bytes) -> list[float] | None:
        message = decode(data)
        stamp = _STAMP if hasattr(getattr(message, "header", None), "stamp") else []
        try:
            return [field.read(message) for field in [*self.fields, *stamp]]
        except FieldError:
            return None
