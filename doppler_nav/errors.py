"""The errors that users see. Each message names the cause and the remedy."""


class DopplerNavError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(DopplerNavError):
    """An input cannot be read."""


class OutputError(DopplerNavError):
    """An output cannot be written."""


class SettingsError(DopplerNavError, ValueError):
    """A profile, a setting or its value is not valid."""


class NoFixError(DopplerNavError):
    """The input was read, but gave no fix."""
