"""Telling the user how far long work has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

# Called with the work done and its total.
Report = Callable[[int, int], object]


@contextmanager
def progress_bar(title: str, progress: bool | Report | None = None) -> Iterator[Report]:
    """A function that draws a bar, or `progress` itself if that is a function.

    By default the bar shows only in a terminal or notebook, and once the work proves long.
    """
    if callable(progress):
        yield progress
        return
    hidden = None if progress is None else not progress
    with tqdm(desc=title, disable=hidden, delay=0 if progress else 2) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
