"""Help with names that are misspelt, or taken."""

import difflib
from collections.abc import Iterable


def unclashed(name: str, taken: Iterable[str]) -> str:
    """With underscores added while it is taken, in any case: a user's name comes first."""
    lowered = {other.lower() for other in taken}
    while name.lower() in lowered:
        name += "_"
    return name


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), map(str.lower, choices), n=1)
    if close:
        return f"did you mean {next(c for c in choices if c.lower() == close[0])}?"
    return "choose from " + ", ".join(choices)
