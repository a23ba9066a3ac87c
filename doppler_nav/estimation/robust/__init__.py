"""Internal: the default estimator. docs/method.md describes it as a whole."""
