"""Models for the fixtures: scikit-learn's own may not open in its later versions."""

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin


class Line(RegressorMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        weighted = X.T if sample_weight is None else X.T * sample_weight
        self.coef_ = np.linalg.solve(weighted @ X, weighted @ y)
        return self

    def predict(self, X):
        return X @ self.coef_


class Sign(ClassifierMixin, BaseEstimator):
    def __init__(self, column):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def decision_function(self, X):
        return X[:, self.column]

    def predict(self, X):
        return self.classes_[(self.decision_function(X) > 0).astype(int)]


def group_means(x, ids):
    codes = np.unique(ids, return_inverse=True)[1]
    return np.mean(np.bincount(codes, x) / np.bincount(codes))
