"""Is one model better than another, and how good will it be on new data?"""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jabkit import BootstrapSE, BootstrapValidation, ScoreDifference

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)
logistic = make_pipeline(StandardScaler(), LogisticRegression()).fit(X_train, y_train)
bayes = GaussianNB().fit(X_train, y_train)
scoring = ["accuracy", "roc_auc"]

difference = ScoreDifference(logistic, bayes, scoring)
boot = BootstrapSE(difference, n_resamples=10_000, random_state=0).fit(X_test, y_test)
print(boot.summary())
print("p-values:", boot.p_value().round(4), end="\n\n")

check = BootstrapValidation(logistic, scoring, n_resamples=50, random_state=0)
print(check.fit(X, y).summary())
