"""A check that the built site is whole, and needs no network."""

import html
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

_ADDRESS = re.compile(r'<(a|img|link|script)\b[^>]*?\s(?:href|src)="([^"]*)"')


def faults(site: Path) -> Iterator[str]:
    """Sphinx checks the links that it makes, but not raw HTML or what a theme adds."""
    for page in sorted(site.rglob("*.html")):
        for tag, address in _ADDRESS.findall(page.read_text(encoding="utf-8")):
            parts = urlsplit(html.unescape(address))
            if parts.netloc and tag != "a":
                yield f"{page.name} loads {address} from the network"
            elif not (parts.netloc or parts.scheme):
                target = (page.parent / unquote(parts.path)).resolve()
                if not (target.is_relative_to(site.resolve()) and target.exists()):
                    yield f"{page.name} refers to {address}, which is not in the site"
