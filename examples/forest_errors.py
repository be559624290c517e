"""How sure is a forest of its predictions?"""

from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor

from jabkit import BaggingVariance

X, y = load_diabetes(return_X_y=True)
forest = RandomForestRegressor(600, min_samples_leaf=5, random_state=0)
forest.fit(X[:300], y[:300])
print(BaggingVariance(forest).fit(X[:300]).summary(X[300:308]))
