"""Long work says what it is doing; whoever listens decides how to show it."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(step: str) -> None:
    if show := listener.get():
        show(step)
