"""The estimators, by scikit-learn's own checks and in its pipelines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import cpkit
from cpkit.estimators import PARAFAC, NPLSClassifier, NPLSRegressor


# The checks give matrices, whose components are not unique.
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([PARAFAC(1, n_starts=1), NPLSRegressor(), NPLSClassifier()])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def data():
    simulation = cpkit.study.generate(
        (60, 8, 7), 2, homoscedastic=0.02, heteroscedastic=0, missing=0.05
    )
    return simulation["x"], simulation["factor_sample"].values @ [1, -1]


@pytest.mark.parametrize("container", [np.asarray, lambda x: x])
def test_a_search_over_a_pipeline_finds_the_rank(data, container):
    x, y = container(data[0]), data[1] > np.median(data[1])
    pipeline = make_pipeline(PARAFAC(n_starts=1), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"parafac__rank": [1, 2]}, cv=3).fit(x, y)
    assert search.best_params_ == {"parafac__rank": 2}
    assert search.best_score_ > 0.9
    assert cross_val_score(NPLSClassifier(), x, y, cv=3, scoring="roc_auc").mean() > 0.95


def test_the_numbers_are_those_of_the_functions(data):
    x, y = data
    scores = PARAFAC().set_output(transform="pandas").fit_transform(x.values)
    assert_allclose(scores, cpkit.parafac(x, 2).factors["sample"], atol=1e-9)
    assert_allclose(NPLSRegressor().fit(x, y).predict(x), cpkit.npls(x, y, 2).predict(x))
