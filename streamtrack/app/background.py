"""Long calls, such as compiling, that a user can walk away from."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from streamtrack.io.stream import Notify

Result = TypeVar("Result")
BACKGROUND_THREAD = "streamtrack-background"


class Abandoned(Exception):
    """The user asked to stop while a long call was under way."""


def abandonable(work: Callable[[], Result], stopped: Callable[[], bool], grace_s: float = 0.0) -> Result:
    """Do work that can't be interrupted, such as compiling, on a thread that is left behind on a stop.

    After a stop, the work still has ``grace_s`` in which to end.
    """
    outcome: Future[Result] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    if stopped() and not grace_s:
        raise Abandoned
    thread = threading.Thread(target=attempt, name=BACKGROUND_THREAD, daemon=True)
    thread.start()
    while not wait([outcome], timeout=0.05).done:
        if stopped() and not wait([outcome], timeout=grace_s).done:
            raise Abandoned
    thread.join()
    return outcome.result()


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
