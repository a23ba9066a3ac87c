"""Internal: the ``doppler-nav`` command line.

Each command is a module with ``add_arguments(parser)`` and ``run(args) -> int``. It imports
whatever needs NumPy inside ``run``, so that ``--help`` and a mistyped option answer at once.
"""
