"""The site's navigation is read from the lists in index.md, which so stays plain Markdown."""

import re


def parts(index: str) -> dict[str, list[tuple[str, str]]]:
    """For each heading that has a list of links, their titles and pages."""
    sections = re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", index)
    links = {name: re.findall(r"(?m)^- \[(.*?)\]\((.*?)\)", text) for name, text in sections}
    return {name: found for name, found in links.items() if found}


def toctrees(index: str) -> str:
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {name}\n\n"
        + "".join(f"{title} <{page}>\n" for title, page in links)
        + "```\n"
        for name, links in parts(index).items()
    )
