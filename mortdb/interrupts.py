"""Ctrl-C stops work that can still be undone, and waits for work that is being saved."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class _Watch:
    is_pressed: bool = False
    is_saving: bool = False
    stops: list[Callable[[], None]] = field(default_factory=list)

    def press(self, *_: object) -> None:
        self.is_pressed = True
        if not self.is_saving:
            for stop in self.stops:
                stop()
            raise KeyboardInterrupt


_current: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching_ctrl_c(then_ignore: bool = False) -> Iterator[None]:
    """Once the block calls `start_saving`, Ctrl-C waits until the outermost such block has ended.

    `then_ignore` is for a process that is about to exit, and has given its outcome.
    """
    usual = signal.default_int_handler
    is_main = threading.current_thread() is threading.main_thread()
    # Any other handler is an outer block's, or that of a program with its own policy.
    if not is_main or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return
    watch = _Watch()
    token = _current.set(watch)
    try:
        signal.signal(signal.SIGINT, watch.press)
        yield
    except BaseException:
        # Libraries turn the interruption into errors of their own.
        if watch.is_pressed and not watch.is_saving:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN if then_ignore else usual)
        _current.reset(token)
    if watch.is_pressed:
        raise KeyboardInterrupt("The work had been saved." if watch.is_saving else "")


@contextmanager
def stopped_by(stop: Callable[[], None]) -> Iterator[None]:
    """Within the block Ctrl-C also calls `stop`, for work that goes on in other threads."""
    with watching_ctrl_c():
        watch = _current.get() or _Watch()
        watch.stops.append(stop)
        try:
            yield
        finally:
            watch.stops.remove(stop)


def start_saving() -> None:
    """What follows cannot be undone, so it is seen through."""
    if (watch := _current.get()) and not watch.is_saving:
        if watch.is_pressed:  # A library swallowed it.
            raise KeyboardInterrupt
        watch.is_saving = True


def start_next_step() -> None:
    """More work follows what was saved. Ctrl-C stops it, even if pressed during the saving."""
    if watch := _current.get():
        watch.is_saving = False
        if watch.is_pressed:
            raise KeyboardInterrupt
