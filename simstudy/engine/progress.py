"""Shows how far a run is, on stderr: a bar in a terminal or notebook, or else a line a minute."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from simstudy.engine.schedule import Backlog

LINE_SECONDS = 60.0
_BAR_SECONDS = 0.25
_BAR = "{percentage:3.0f}%|{bar}| {elapsed} gone, {desc}"


class Progress:
    """Counts seconds of work: measured for the units that have run, and guessed for the rest."""

    def __init__(self, backlogs: list[Backlog], bar: "tqdm[NoReturn] | None" = None) -> None:
        self.backlogs, self.bar = backlogs, bar
        self.spent, self.workers = 0.0, 1
        self.writes_lines = False
        self._overdue: dict[object, str] = {}  # by task
        self._named: set[str] = set()  # the overdue replicates that have had a line
        self.began, self.next_drawing = time.monotonic(), 0.0

    def advance(self, seconds: float) -> None:
        self.spent += seconds

    def set_overdue(self, task: object, replicate: str | None) -> None:
        """Note the replicate that a task is stuck on, or that there is none."""
        if replicate is None:
            self._overdue.pop(task, None)
        else:
            self._overdue[task] = replicate
            if self.writes_lines and replicate not in self._named:
                self._named.add(replicate)
                print(self.line(), file=sys.stderr, flush=True)

    def show(self, workers: int) -> None:
        self.workers = workers
        if (before := time.monotonic()) >= self.next_drawing:
            self.draw()
            # Going through very many units takes a while, which the workers should not wait for.
            self.next_drawing = before + max(_BAR_SECONDS, 50 * (time.monotonic() - before))

    def draw(self) -> None:
        if self.bar is not None and self._overdue:
            self.bar.set_description_str(f"overdue: {'; '.join(self._overdue.values())}")
        elif self.bar is not None and self.spent:
            left = self._seconds_left()
            self.bar.total, self.bar.n = self.spent + left, self.spent
            self.bar.set_description_str(f"{tqdm.format_interval(left / self.workers)} left")

    def line(self) -> str:
        gone, left = tqdm.format_interval(time.monotonic() - self.began), self._seconds_left()
        ahead = f"about {tqdm.format_interval(left / self.workers)} left"
        if overdue := "; ".join(list(self._overdue.values())):
            ahead = f"and overdue: {overdue}. The config's time_limit would end such a call"
        elif not self.spent:
            ahead = "and no replicate has finished yet"
        percent = int(100 * self.spent / (self.spent + left)) if self.spent else 0
        return f"Progress: {percent}% done, {gone} gone, {ahead}."

    def _seconds_left(self) -> float:
        return sum(backlog.unfinished * backlog.pace for backlog in self.backlogs)


@contextmanager
def show_progress(backlogs: list[Backlog], *, wanted: bool = True) -> Iterator[Progress]:
    if not wanted or sys.stderr is None or not backlogs:
        yield Progress(backlogs)
    elif _in_notebook() or sys.stderr.isatty():
        options = {"leave": _in_notebook(), "bar_format": _BAR, "desc": "starting"}
        with tqdm(total=1, **options) as bar:  # type: ignore[call-overload]
            progress = Progress(backlogs, bar)
            yield progress
            progress.draw()
    else:
        progress = Progress(backlogs)
        with _writing_lines(progress):
            yield progress


@contextmanager
def _writing_lines(progress: Progress) -> Iterator[None]:
    """Write from a thread, since one replicate may keep this process busy for many minutes."""
    finished, progress.writes_lines = threading.Event(), True

    def write() -> None:
        while not finished.wait(LINE_SECONDS):
            print(progress.line(), file=sys.stderr, flush=True)

    threading.Thread(target=write, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
