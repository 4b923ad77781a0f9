"""The errors that wgsflow raises on purpose. Each message names the cause and the fix."""


class WgsflowError(Exception):
    """The base of wgsflow's own errors. The command line prints the message and exits with 1."""


class InputError(WgsflowError, ValueError):
    """A scan file, an argument or a path is wrong. The command line exits with 2.

    Example:
        >>> results.state(B=2.2)
        Traceback (most recent call last):
        wgsflow.errors.InputError: no state is stored at B=2.2; the nearest is at B=2.0
    """


class StoreError(WgsflowError):
    """A store cannot be read or written."""
