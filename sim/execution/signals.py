"""The signals that ask a program to stop: Ctrl-C, `kill`, and the closing of its terminal."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
"""Windows has no SIGHUP."""


@contextlib.contextmanager
def stops_handled(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Give `handler` those that would end the program.

    One that is ignored, as under `nohup`, or that the caller handles, is left as it is. Only the
    main thread can handle signals.
    """
    with contextlib.ExitStack() as stack:
        for number in _STOPS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


class HeldStop(contextlib.ExitStack):
    """From `hold` until the block ends, a stop is only noted. It then takes its usual effect.

    So a run ends between two steps, and a second Ctrl-C cannot cut its saving short.
    """

    asked: int | None = None
    """The first signal that came."""
    _holding = False

    def hold(self) -> None:
        if not self._holding:
            self._holding = True
            self.callback(self._deliver)
            self.enter_context(stops_handled(self._note))

    def _note(self, number: int, _frame: FrameType | None) -> None:
        self.asked = self.asked or number

    def _deliver(self) -> None:
        if self.asked:
            signal.raise_signal(self.asked)
