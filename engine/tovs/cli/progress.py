"""How far a long command has got: a bar on a terminal, and plain log lines elsewhere."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

_QUIET_INTERVAL = 10.0  # s between log lines when there is no news

_log = logging.getLogger(__name__)


class _Pace:
    """Rate and time left, counted from the first item done, which alone bears the cost of starting up."""

    def __init__(self) -> None:
        self._first = 0.0

    def describe(self, unit: str, done: int, total: int) -> str:
        if done <= 1:
            self._first = time.monotonic()
            return ""
        rate = (done - 1) / max(time.monotonic() - self._first, 1e-3)
        return f"{rate:.1f} {unit}/s, {timedelta(seconds=round((total - done) / rate))} left"


@contextlib.contextmanager
def show_progress() -> Iterator[Callable[[str, int, int, str], None]]:
    """Gives a function to call with what is being counted, how many are done, of how many, and news of the last one."""
    with _bar() if sys.stderr.isatty() else contextlib.nullcontext(_Lines()) as show:
        yield show


class _Lines:
    def __init__(self) -> None:
        self._pace, self._last_line = _Pace(), time.monotonic()

    def __call__(self, unit: str, done: int, total: int, news: str) -> None:
        pace = self._pace.describe(unit, done, total)
        if news or time.monotonic() - self._last_line > _QUIET_INTERVAL:
            self._last_line = time.monotonic()
            _log.info("[%d/%d %s] %s", done, total, unit, "; ".join(filter(None, (news, pace))))


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[str, int, int, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    console = Console(file=sys.stderr, soft_wrap=True)
    if console.is_dumb_terminal:
        yield _Lines()
        return
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[pace]}")
    handlers = [h for name in ("tovs", "tovs_kernels") for h in logging.getLogger(name).handlers]
    terminal, pace = sys.stderr, _Pace()
    on_terminal = {h for h in handlers if isinstance(h, logging.StreamHandler) and h.stream is terminal}
    with Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None, pace="")

        def show(unit: str, done: int, total: int, _news: str) -> None:
            bar.update(task, description=unit, completed=done, total=total, pace=pace.describe(unit, done, total))

        for handler in on_terminal:
            handler.setStream(sys.stderr)  # which is now rich's, and prints above the bar
        try:
            yield show
        finally:
            for handler in on_terminal:
                handler.setStream(terminal)
