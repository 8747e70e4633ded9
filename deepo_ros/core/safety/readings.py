"""False readings: a lone gross error is in doubt until the next sample shows what it was."""

import numpy as np

from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.safety.data_set import DataSet
from deepo_ros.core.safety.innovations import Innovation
from deepo_ros.core.settings.values import Array

# An error of this many standard deviations, after this many rows with no outlier, is in doubt.
_GROSS, _QUIET = 10.0, 4
# The reading was false if the next is predicted this many times better, in variance, without it.
_FALSE_READING = 4.0


class Readings:
    """Fills a buffer, and gives its newest row's innovation.

    A false reading is replaced by its prediction, and counted in `outliers`.
    """

    def __init__(self, buffer: LagBuffer) -> None:
        self._buffer, self._quiet, self.outliers = buffer, 0, 0
        self._newest: Innovation | None = None
        self._doubted: Array | None = None

    def take(self, data: DataSet, sample: Array, missed: int | None) -> bool:
        """Add a sample to the buffer. Tell whether it shows that the one in doubt was real."""
        buffer, before, doubted = self._buffer, self._buffer.row, self._doubted
        self._newest = self._doubted = None
        if missed is not None:
            buffer.bridge(sample, missed, data.estimator.predict)
            return False
        buffer.advance(sample)
        if doubted is None:
            return False
        n = len(doubted)
        repaired = buffer.after(np.concatenate((before[:-n], before[-n:] - doubted)), sample)
        without, with_it = (data.innovation(row, 0.0).size for row in (repaired, buffer.row))
        if _FALSE_READING * without >= with_it:
            return True
        buffer.replace(repaired)
        self.outliers, self._quiet = self.outliers + 1, _QUIET
        return False

    def newest(self, data: DataSet) -> Innovation:
        """Return the newest row's innovation. A row in doubt has no weight."""
        if self._newest is None:
            row, estimator = self._buffer.row, data.estimator
            self._newest = found = data.innovation(row)
            may_doubt = found.is_outlier and self._quiet >= _QUIET and self._buffer.unbroken
            self._quiet = 0 if found.is_outlier else self._quiet + 1
            if may_doubt and (prediction := estimator.predict(row)) is not None:
                error = row[-len(prediction) :] - prediction
                gross = error * error > _GROSS**2 * estimator.fit().noise_variance(len(error))
                if gross.any():
                    self._doubted, self._newest = gross * error, Innovation(found.size, 0.0)
        return self._newest

    def in_doubt(self, data: DataSet) -> Array | None:
        """Return the part of the newest error that may be a false reading, if any."""
        self.newest(data)
        return self._doubted
