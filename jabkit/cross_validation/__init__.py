"""The score of a model that is refitted: by K-fold cross-validation, or out of bag."""
