"""For wgsflow's own processes; a user's program keeps its settings."""

import atexit
import gc


def collect_rarely() -> None:
    """The libraries make so many objects that searching them slows both the start and the exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
