"""Help with misspelt names."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), map(str.lower, choices), n=1)
    if close:
        return f"did you mean {next(c for c in choices if c.lower() == close[0])}?"
    return "choose from " + ", ".join(choices)
