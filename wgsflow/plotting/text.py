"""Names and numbers as they appear in a picture."""

import re
import textwrap
import unicodedata

import xarray as xr

_UNITS = {"mu_B": "\N{GREEK SMALL LETTER MU}B", "1/angstrom": "1/Å"}


def symbol(name: str) -> str:
    """The letter for a Greek name such as mu, Delta or theta_1; any other name as it is."""
    match = re.fullmatch(r"([A-Za-z][a-z]+)([_\d].*)?", name)
    if not match:
        return name
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    letter = match[1].upper().replace("LAMBDA", "LAMDA")  # Unicode's spelling
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {letter}") + (match[2] or "")
    except KeyError:
        return name


def setting(name: str, value: float | str) -> str:
    """Such as "μ = 0.5" or "offset 2,0"."""
    if isinstance(value, str):
        return value if value.startswith(f"{name} ") else f"{name} {value}"
    return f"{symbol(name)} = {value:.10g}"


def declared(variable: xr.DataArray) -> str:
    name, unit = (
        symbol(str(variable.attrs.get("long_name") or variable.name)),
        variable.attrs.get("units"),
    )
    return f"{name} ({_UNITS.get(unit, unit)})" if unit else name


def joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def literal(text: str, width: int = 40) -> str:
    """Wrapped, and safe from matplotlib, which reads $ as mathtext and hides labels led by _."""
    text = textwrap.fill(text, width, break_on_hyphens=False).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
