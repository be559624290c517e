"""A model's test metrics with error bars, and the error of those error bars."""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jabkit import DenoisedJAB

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)
model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X_train, y_train)

scoring = ["accuracy", "f1", "roc_auc", "neg_log_loss"]
jab = DenoisedJAB(model, scoring=scoring, random_state=0).fit(X_test, y_test)
print(jab.summary())

needed = jab.required_resamples(0.02, output="roc_auc")
print(f"\nFor the se of roc_auc to 2%, use {needed:,} resamples.")
print("Test row that most drives each se:", jab.influence_.argmax(axis=0))
