"""What the commands show on the terminal."""

from __future__ import annotations

import logging
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_BAR_STEPS = 1000


@contextmanager
def progress_bar(label: str, wanted: bool = True) -> Iterator[Callable[[float], None] | None]:
    """Yield a callback for the fraction done; None unless standard error is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    # tqdm draws nothing on a terminal that reports no size, as under `docker run -t`.
    width, height = shutil.get_terminal_size()
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed} done, {remaining} left"
    with tqdm(
        total=_BAR_STEPS, desc=label, bar_format=layout, leave=False, ncols=width - 1, nrows=height
    ) as bar:

        def make_room(_record: logging.LogRecord) -> bool:
            bar.clear()  # the next step draws it again, below the warning
            return True

        def show(fraction: float) -> None:
            bar.update(min(int(fraction * _BAR_STEPS), _BAR_STEPS) - bar.n)

        handlers = list(logging.getLogger("doppler_nav").handlers)
        for handler in handlers:
            handler.addFilter(make_room)
        try:
            yield show
        finally:
            for handler in handlers:
                handler.removeFilter(make_room)


def table(rows: Sequence[Sequence[str]], left_columns: int = 1) -> str:
    """Columns two spaces apart: the first ones flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in rows
    )
