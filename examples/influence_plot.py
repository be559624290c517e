"""Which test rows drive a model's log loss? Pass a file name to save the plot."""

import sys

from matplotlib import pyplot
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jabkit import DenoisedJAB

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)
model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X_train, y_train)

jab = DenoisedJAB(model, scoring="neg_log_loss", n_resamples=10_000, random_state=0)
display = jab.fit(X_test, y_test).plot()
if __name__ == "__main__" and len(sys.argv) > 1:
    display.figure_.savefig(sys.argv[1], dpi=110)
elif __name__ == "__main__":
    pyplot.show()
