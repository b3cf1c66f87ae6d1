"""Estimators for scikit-learn's pipelines and searches. They need ``cpkit[scikit-learn]``.

The samples are the first mode of ``X``. A matrix is a tensor whose last mode has one entry.
NaN cells are missing. Each estimator keeps cpkit's own result in ``model_``.
"""

from typing import Any, Self

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import collected_warnings, warn
from cpkit.models.cp.api import parafac
from cpkit.models.inputs.sparse import sparse_array
from cpkit.models.regression.npls import npls

try:
    from sklearn.base import (
        BaseEstimator,
        ClassifierMixin,
        ClassNamePrefixFeaturesOutMixin,
        MultiOutputMixin,
        RegressorMixin,
        TransformerMixin,
    )
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "cpkit.estimators needs scikit-learn: pip install 'cpkit[scikit-learn]'", name=error.name
    ) from error

__all__ = ["PARAFAC", "NPLSClassifier", "NPLSRegressor"]


class _OfTensors(BaseEstimator):
    def _tensor(self, x: Any, *, is_fit: bool) -> Any:
        """Check the samples as scikit-learn does, and leave a tensor its labels."""
        if not is_fit:
            check_is_fitted(self)
        if sparse_array(x) is not None and x.ndim > 2:
            return x
        checks = {
            "allow_nd": True,
            "ensure_all_finite": "allow-nan",
            "ensure_min_samples": 1 + is_fit,
        }
        values = validate_data(self, x, reset=is_fit, dtype="numeric", **checks)
        if values.ndim == 2:
            return values[:, :, None]
        return x if isinstance(x, xr.DataArray) else values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags


class PARAFAC(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _OfTensors):
    """A transformer from tensors to their CP scores.

    Parameters
    ----------
    rank, constraints, loss, penalty, robust, preprocess, n_starts, seed, tol, max_iter, n_jobs
        As for `cpkit.parafac`.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> cpkit.estimators.PARAFAC(2).fit(x[:25]).transform(x[25:]).shape
    (5, 2)
    """

    def __init__(
        self,
        rank: int = 2,
        *,
        constraints: Any = None,
        loss: str = "least_squares",
        penalty: Any = None,
        robust: Any = False,
        preprocess: Any = None,
        n_starts: int | None = None,
        seed: int = 0,
        tol: float = 1e-8,
        max_iter: int = 5000,
        n_jobs: int | None = None,
    ) -> None:
        self.rank, self.constraints, self.loss, self.penalty = rank, constraints, loss, penalty
        self.robust, self.preprocess, self.n_starts, self.seed = robust, preprocess, n_starts, seed
        self.tol, self.max_iter, self.n_jobs = tol, max_iter, n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model. ``y`` is not used."""
        self.model_ = parafac(self._tensor(X, is_fit=True), **self.get_params(deep=False))
        self._n_features_out, self.n_iter_ = self.rank, self.model_.n_iter
        return self

    def transform(self, X: Any) -> Array:
        """Return a row of scores for each sample."""
        x = self._tensor(X, is_fit=False)
        with collected_warnings() as raised:
            scores: Array = self.model_.project(x)["scores"].values
        # The flags of outlying samples are not returned, so doubts about them do not matter.
        warn(notice for notice in raised if notice.code != "few_samples_for_flags")
        return scores


class _Npls(_OfTensors):
    def __init__(self, rank: int = 2, *, center: bool = True, preprocess: Any = None) -> None:
        self.rank, self.center, self.preprocess = rank, center, preprocess

    def _fit(self, x: Any, y: Any, *, classify: bool) -> Self:
        self.model_ = npls(x, y, sample_mode=0, classify=classify, **self.get_params(deep=False))
        return self

    def _checked(self, y: Any, dtype: Any) -> Any:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        return check_array(y, ensure_2d=False, dtype=dtype, input_name="y")


class NPLSRegressor(MultiOutputMixin, RegressorMixin, _Npls):
    """Multilinear partial least squares.

    Parameters
    ----------
    rank, center, preprocess
        As for `cpkit.npls`.

    Examples
    --------
    >>> import cpkit
    >>> from sklearn.model_selection import GridSearchCV
    >>> girls = cpkit.datasets.load("girls")
    >>> x, y = girls.sel(age=slice(4, 9)), girls.sel(age=15, variable="length")
    >>> estimator = cpkit.estimators.NPLSRegressor(preprocess=cpkit.Scale("variable"))
    >>> GridSearchCV(estimator, {"rank": [1, 2]}, cv=3).fit(x, y).best_params_
    {'rank': 2}
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model. The rows of ``y`` go with those of ``X`` by position."""
        return self._fit(self._tensor(X, is_fit=True), self._checked(y, float), classify=False)

    def predict(self, X: Any) -> Array:
        """Return the responses."""
        x = self._tensor(X, is_fit=False)
        return np.asarray(self.model_.predict(x))


class NPLSClassifier(ClassifierMixin, _Npls):
    """Discriminant analysis by multilinear partial least squares.

    Parameters
    ----------
    rank, center, preprocess
        As for `cpkit.npls`.

    Examples
    --------
    >>> import cpkit
    >>> girls = cpkit.datasets.load("girls")
    >>> is_tall = girls.sel(age=15, variable="length") > 1600
    >>> estimator = cpkit.estimators.NPLSClassifier(2, preprocess=cpkit.Scale("variable"))
    >>> estimator.fit(girls, is_tall).score(girls, is_tall) > 0.8
    True
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model. The classes in ``y`` go with the samples by position."""
        x, classes = self._tensor(X, is_fit=True), column_or_1d(self._checked(y, None), warn=True)
        check_classification_targets(classes)
        self.classes_, codes = np.unique(classes, return_inverse=True)
        return self._fit(x, codes, classify=True)

    def decision_function(self, X: Any) -> Array:
        """Return a score for each class. Of two classes it is the second's less the first's."""
        x = self._tensor(X, is_fit=False)
        scores = np.asarray(self.model_.class_scores(x))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        """Return the class with the highest score."""
        x = self._tensor(X, is_fit=False)
        return self.classes_[self.model_.predict(x).values]
