"""Tables for the docs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] + ["---:"] * (len(header) - 1)
    return "".join("| " + " | ".join(row) + " |\n" for row in (header, rule, *rows))


def replace_section(page: Path, name: str, text: str) -> None:
    """Put ``text`` between the page's comments that begin and end ``name``."""
    begin, end = f"<!-- begin: {name} -->\n", f"<!-- end: {name} -->\n"
    before, found, rest = page.read_text(encoding="utf-8").partition(begin)
    if not found or end not in rest:
        raise SystemExit(f"{page} lacks the comments that begin and end {name!r}; put them back")
    page.write_text(before + begin + text + end + rest.partition(end)[2], encoding="utf-8")
