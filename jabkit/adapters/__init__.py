"""Reading and fitting scikit-learn's models and scorers, without altering them."""
