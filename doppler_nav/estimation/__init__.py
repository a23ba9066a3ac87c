"""Internal: the measurement model and the estimators. Reads no clock, file or global."""
