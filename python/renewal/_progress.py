"""The progress bar of a long run."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from renewal._arguments import wrong_type

_PATIENCE = 1.0  # seconds


def _is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Gives a function to tell the number of walkers done. Short runs never load tqdm."""
    if wanted not in (None, True, False):
        raise wrong_type("progress", wanted, "True, False or None")
    show_at = time.monotonic() + (0 if wanted else _PATIENCE)
    shown = _is_watched() if wanted is None else wanted
    bar: Any = None

    def tell(done: int) -> None:
        nonlocal bar
        if bar is None and shown and time.monotonic() >= show_at:
            from tqdm.auto import tqdm

            bar = tqdm(total=total, initial=done, unit=" walkers", unit_scale=True)
        if bar is not None:
            bar.update(done - bar.n)

    try:
        tell(0)
        yield tell
        if bar is not None:
            tell(total)
    finally:
        if bar is not None:
            bar.close()
