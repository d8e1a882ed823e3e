"""Long calls, such as compiling, that a user can walk away from."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Generic, TypeVar

from streamtrack.io.stream import Notify

Result = TypeVar("Result")
BACKGROUND_THREAD = "streamtrack-background"


class Abandoned(Exception):
    """The user asked to stop while a long call was under way."""


class Task(Generic[Result]):
    """Work that can't be interrupted, such as compiling, on a thread that is left behind on a stop."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._outcome: Future[Result] = Future()

        def attempt() -> None:
            try:
                self._outcome.set_result(work())
            except BaseException as error:
                self._outcome.set_exception(error)

        self._thread = threading.Thread(target=attempt, name=BACKGROUND_THREAD, daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return self._outcome.done()

    def result(self, stopped: Callable[[], bool], grace_s: float = 0.0) -> Result:
        """Wait for it. After a stop, it still has ``grace_s`` in which to end."""
        while not wait([self._outcome], timeout=0.05).done:
            if stopped() and not wait([self._outcome], timeout=grace_s).done:
                raise Abandoned
        self._thread.join()
        return self._outcome.result()


def abandonable(work: Callable[[], Result], stopped: Callable[[], bool], grace_s: float = 0.0) -> Result:
    """Do work as a `Task`, unless a stop has been asked for already."""
    if stopped() and not grace_s:
        raise Abandoned
    return Task(work).result(stopped, grace_s)


@contextmanager
def announcing_compilation(notify: Notify) -> Iterator[None]:
    """Say, once, that kernels are compiling. Loading them from the cache is quick and passes in silence."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                notify("compiling the kernels for these settings; later runs start at once")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
