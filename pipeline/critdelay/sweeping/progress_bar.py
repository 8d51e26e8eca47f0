"""A progress bar with the time left, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

WATCHED_DELAY = 1.0
"""Seconds before a bar appears unasked on a terminal or in a notebook."""
LOG_INTERVAL = 30.0
"""Seconds between updates where nobody watches, as in a batch job's log."""


@contextmanager
def progress_bar(
    label: str, total: int, unit: str, show: bool | None
) -> Iterator[Callable[[int], object]]:
    """Give a function that advances the bar. With `show` None, only long jobs get one."""
    if show is False or sys.stderr is None or total <= (0 if show else 1):
        yield lambda _: None
        return
    from tqdm import tqdm

    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    with tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=total >= 10**4,
        file=sys.stderr,
        delay=0 if show else WATCHED_DELAY if watched else LOG_INTERVAL,
        mininterval=0.2 if watched or show else LOG_INTERVAL,
        maxinterval=LOG_INTERVAL,
        smoothing=0.05,
    ) as bar:
        yield bar.update
