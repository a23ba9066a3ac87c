"""Internal: time, signals, geodesy, orbits, atmosphere and the records. Imports only NumPy."""
