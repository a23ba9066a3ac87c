"""Internal: streaming readers of RINEX 2, 3 and 4. Tables cited are those of RINEX 3.04."""

from __future__ import annotations

from collections.abc import Iterator

from doppler_nav.files.tally import Tally
from doppler_nav.files.unpacking import Chunks
from doppler_nav.gnss.records import Record
from doppler_nav.inputs.rinex.excerpt import Span, lines_for
from doppler_nav.inputs.rinex.navigation import read_navigation
from doppler_nav.inputs.rinex.observations import read_observations
from doppler_nav.inputs.rinex.text import Header, is_navigation, is_rinex, read_header, split_lines

__all__ = ["is_navigation", "is_rinex", "open_rinex"]


def open_rinex(
    name: str, chunks: Chunks, tally: Tally, span: Span | None = None
) -> tuple[Header, Iterator[Record]]:
    """The header, read at once, and the records, read on demand.

    Ephemerides that are of no use within ``span`` may be left out.
    """
    lines = split_lines(name, chunks)
    header = read_header(name, lines)
    if header.is_observation:
        return header, read_observations(header, lines, tally)
    if span and 3 <= header.version < 4:  # version 2 is short, and 4 has delays that reach further
        lines = lines_for(span, lines, tally)
    return header, read_navigation(header, lines, tally)
