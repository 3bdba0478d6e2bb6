"""The progress bar of a long run."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from renewal._arguments import wrong_type

_PATIENCE = 1.0  # seconds
_WALKERS = {"unit": " walkers", "unit_scale": True}


def _is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def progress_bar(total: int, wanted: bool | None, **style: Any) -> Iterator[Callable[[int], None]]:
    """Gives a function to tell how much is done. Short runs never load tqdm."""
    if wanted not in (None, True, False):
        raise wrong_type("progress", wanted, "True, False or None")
    show_at = time.monotonic() + (0 if wanted else _PATIENCE)
    shown = _is_watched() if wanted is None else wanted
    bar: Any = None

    def tell(done: int) -> None:
        nonlocal bar
        if bar is None and shown and time.monotonic() >= show_at:
            from tqdm.auto import tqdm

            bar = tqdm(total=total, initial=done, **(style or _WALKERS))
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


class SolveBar(threading.local):
    """What a mesh tells the share of a solve that is done. Each solve begins with 0."""

    def __init__(self) -> None:
        self._open = ExitStack()
        self._tell: Callable[[int], None] = lambda _: None

    def __call__(self, share: float) -> None:
        if share == 0:
            self._open.close()
            style = {"desc": "solving the mesh", "bar_format": "{l_bar}{bar}| {elapsed}"}
            self._tell = self._open.enter_context(progress_bar(100, None, **style))
        self._tell(int(100 * share))
        if share == 1:
            self._open.close()
