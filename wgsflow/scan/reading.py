"""Read a scan file as editors save it."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from wgsflow.errors import InputError
from wgsflow.scan.messages import validated
from wgsflow.scan.scan import Scan
from wgsflow.scan.schema import ScanFile

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load_scan(path: str | os.PathLike[str]) -> Scan:
    """Read and validate a scan file. Raises InputError, naming the key or line and the fix."""
    try:
        tables = read_tables(path)
        validated(ScanFile, tables)
        return Scan(**tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        text = _decode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read this file ({error.strerror})") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(text, str(error))) from None


def _decode(raw: bytes) -> str:
    """Bytes of a legacy code page are harmless in a comment, and fail validation elsewhere."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and 0 in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = re.sub(r"\r\n?", "\n", raw.decode(encoding or "utf-8-sig", errors="replace"))
    # TOML wants quotes around a Greek key, and plain spaces.
    return re.sub(r"(?m)^(\s*)([μµγ])(\s*=)", r'\1"\2"\3', text.replace("\u00a0", " "))


def _syntax_error(text: str, message: str) -> str:
    found = re.search(r"\(at line (\d+), column \d+\)", message)
    if not found:
        return f"{message}; check that every bracket and quote is closed"
    line = text.split("\n")[int(found[1]) - 1].split("#")[0].strip()
    hints = {
        r"=\s*[-+]?\d+,\d": "write a decimal point, not a comma",
        r"[“”„‘’]": 'use plain quotes (")',  # noqa: RUF001
        r"[−–]\d": "use a plain minus sign (-)",  # noqa: RUF001
        r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "write a digit on both sides of the decimal point",
        r"=\s*[A-Za-z]": "put text in quotes",
    }
    cause = message[: found.start()].strip().lower()
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), None)
    return f"line {found[1]}, {line[:60]!r}: {cause}; {hint or 'the file must be valid TOML'}"
