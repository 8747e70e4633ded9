"""Least squares on the covariances: the estimate, its standard errors and its tests.

Solving the paper's constraint [K; I] = Phi V for V leaves X1 V = A + BK, where
[B A] = X1 Phi^-1. So the closed loop on the data is affine in K, and its two coefficients
are read off the triangular factor.
"""

import math

import numpy as np
from scipy.linalg.blas import ddot, dtrsm, dtrsv
from scipy.linalg.lapack import dtrtri, dtrtrs
from scipy.special import fdtrc

from deepo_ros.core.algorithm.covariance import Covariances, absorb, column_energy
from deepo_ros.core.settings.values import Array

# A signal whose own share of its energy is below this is a combination of those before it,
# to rounding.
_DEPENDENT = 1e-24
_RIDGE = 1e-7


class Regression:
    """The least-squares fit of the last `outputs` columns to the others, at one moment.

    The regressors end with the `inputs` columns of the present command.

    Attributes:
        excited: the commands vary independently of the other regressors.
        full_rank: so does every regressor. Exact measurements with a history, or a mode that
            nothing moves, break this harmlessly, and the fit of least norm is taken.
        dof: the residuals' degrees of freedom.
    """

    _inverse_root: Array | None = None
    _theta: Array | None = None

    def __init__(self, data: Covariances, inputs: int, outputs: int) -> None:
        self._exact = factor = data.factor
        self._first = first = int(data.centred)
        self._end = end = len(factor) - outputs
        self._inputs = slice(end - inputs, end)
        self.weight = data.weight
        self._share = data.weight_squared / data.weight if data.weight else 1.0
        self.dof = data.weight / self._share - end

        diagonal = factor.diagonal()
        # The usual case is told from the energy of all signals together, in a third of the time.
        if min(map(abs, diagonal.tolist())) ** 2 > _DEPENDENT * ddot(factor, factor):
            self.full_rank = self.excited = True
            self._regular = factor
            return
        energy = column_energy(factor)
        independent = (diagonal * diagonal > _DEPENDENT * energy).tolist()
        self.full_rank = all(independent[:end])
        self.excited = all(independent[self._inputs]) and (self.full_rank or self.dof > 0)
        if not self.excited:
            return
        if not all(independent):
            ridge = np.where(energy > 0, _RIDGE * np.sqrt(energy), 1.0)
            ridge[: end if self.full_rank else first] = 0
            factor = absorb(factor, np.diag(ridge))
        self._regular = factor

    @property
    def inverse_root(self) -> Array:
        """S, with SS' the inverse of the regressors' sum of products. Needs excitation."""
        if self._inverse_root is None:
            regressors = slice(self._first, self._end)
            self._inverse_root = dtrtri(self._regular[regressors, regressors])[0]
        return self._inverse_root

    @property
    def theta(self) -> Array:
        """Regressors x outputs: the outputs are theta' regressors. Needs excitation."""
        if self._theta is None:
            T, rows = self._regular, slice(self._first, self._end)
            self._theta = dtrsm(1.0, T[rows, rows], T[rows, self._end :])
        return self._theta

    def intercept(self) -> Array:
        """Return the outputs' constant term, which is zero unless the data is centred."""
        T, end = self._regular, self._end
        if not self._first:
            return np.zeros(len(T) - end)
        return (T[0, end:] - T[0, 1:end].dot(self.theta)) / T[0, 0]

    def has_constant_output(self, outputs: int) -> bool:
        """Tell whether one of the first `outputs` outputs has never varied."""
        columns = self._exact[:, self._end : self._end + outputs]
        return bool(
            (column_energy(columns[self._first :]) <= _DEPENDENT * column_energy(columns)).any()
        )

    def null_basis(self) -> Array:
        """Return N, the commands' columns of Phi^-1, which span the null space of X0."""
        rows = slice(self._inputs.start - self._first, self._inputs.stop - self._first)
        return self.inverse_root.dot(self.inverse_root[rows].T * self.weight)

    def error_root(self) -> Array:
        """Return W, with cov(theta) = SS' (x) W'W. Needs dof > 0."""
        return self._exact[self._end :, self._end :] / math.sqrt(self.dof)

    def noise_root(self) -> Array:
        """Return E, with E'E the residuals' covariance. Needs dof > 0."""
        return self.error_root() / math.sqrt(self._share)

    def noise_variance(self, outputs: int) -> Array:
        """Return the variances of the first `outputs` residuals. Needs dof > 0."""
        block = slice(self._end, self._end + outputs)
        return column_energy(self._exact[block, block]) / (self.dof * self._share)

    def unexplained(self, outputs: int) -> float:
        """Return the largest share of an output's variance that the regressors do not explain."""
        columns = self._exact[self._first :, self._end : self._end + outputs]
        residual, whole = column_energy(columns[self._end - self._first :]), column_energy(columns)
        return float((residual[whole > 0] / whole[whole > 0]).max(initial=0.0))

    def excitation(self) -> float:
        """Return the commands' spread, in their weakest direction, that feedback leaves over."""
        weakest = np.linalg.svd(self._exact[self._inputs, self._inputs], compute_uv=False)[-1]
        return float(weakest) / math.sqrt(self.weight or 1.0)

    def prediction(self, row: Array, outputs: int) -> Array:
        """Return the first `outputs` outputs as predicted from a padded row. Needs excitation."""
        return (
            row[self._first : self._end].dot(self.theta[:, :outputs]) + self.intercept()[:outputs]
        )

    def prediction_error(self, row: Array, outputs: int, most_leverage: float = math.inf) -> float:
        """Return the F statistic, near 1 as a rule, of a padded row's first `outputs` outputs.

        This is Hotelling's T-squared. A row far from the data is excused a larger error, up to
        `most_leverage` in variance. It is 0 while the data can predict nothing.
        """
        if not self.excited or self.dof < outputs:
            return 0.0
        whitened = dtrsv(self._regular, row, 1, 0, 0, 1)
        known, error = whitened[: self._end], whitened[self._end : self._end + outputs]
        leverage = min(self._share * ddot(known, known), most_leverage)
        ratio = self._share * ddot(error, error) / (1 + leverage)
        return ratio * (self.dof - outputs + 1) / outputs

    def chance(self, statistic: float, outputs: int) -> float:
        """Return the chance of a `prediction_error` this large."""
        # Most rows are near the mean, where the exact chance is of no use.
        if statistic < 2:
            return 1.0
        return (
            float(fdtrc(outputs, self.dof - outputs + 1, statistic))
            if statistic < math.inf
            else 0.0
        )

    def effect(self, last: int) -> tuple[float, float]:
        """Test whether the `last` regressors help to predict, beyond those before them.

        Returns the chance of their seeming so by accident, and what they explain beyond that
        accident as a multiple of the residual covariance, summed over the outputs.
        """
        T, end = self._regular, self._end
        return f_test(T[end - last : end, end:], T[end:, end:], self.dof)


def f_test(added: Array, residual: Array, dof: float) -> tuple[float, float]:
    """Do as `Regression.effect`, given the tested rows and the residual block of a factor."""
    spare = dof - len(residual) + 1
    if spare < 1 or not len(added):
        return 1.0, 0.0
    whitened = dtrtrs(residual, added.T, 0, 1)[0]
    explained = float(np.vdot(whitened, whitened))
    # The Hotelling-Lawley trace, against an F distribution that errs towards accident.
    chance = float(fdtrc(added.size, spare, explained * spare / added.size))
    return chance, explained - added.size / spare
