"""Internal: keeps BLAS on one thread. The filter's matrices are so small that more only spin."""

import os

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def limit_threads() -> None:
    """Call before NumPy is imported. A value that the user has set is kept."""
    for variable in _VARIABLES:
        os.environ.setdefault(variable, "1")
