"""The errors that wgsflow raises on purpose. Each message names the cause and the fix."""


class WgsflowError(Exception):
    """Base class. The command line prints the message and exits with 1."""


class InputError(WgsflowError, ValueError):
    """A scan file, an argument or a path is wrong. The command line exits with 2."""


class StoreError(WgsflowError):
    """A store cannot be read or written."""
