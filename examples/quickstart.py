"""A score with its error bar, and the error of that error bar."""

from sklearn.datasets import load_breast_cancer

import jabkit as jk

X, benign = load_breast_cancer(return_X_y=True)
malignant, radius = benign == 0, X[:, 0]
boot = jk.BootstrapSE("roc_auc", random_state=0).fit(malignant, radius)
print(boot.summary())

jab = jk.DenoisedJAB.from_bootstrap(boot)
print(f"\nThe standard error is {jab.se_:.4f}, give or take {jab.total_se_:.4f}.")
