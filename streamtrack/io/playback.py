"""Playing samples on the default output device, and knowing which of them is being heard."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

from streamtrack.errors import StreamtrackError
from streamtrack.io.sources.devices import in_use, input_devices, portaudio, portaudio_lock
from streamtrack.io.stream import Notify

_BLOCK_S = 0.01
_AHEAD_BLOCKS = 50
_DEVICE_BUFFER_S = 0.15
"""How long the callback may be kept waiting for the GIL before the sound breaks."""
_DEAD_S = 3.0
_LOWEST_RATE = 40.0
"""Slower samples hold nothing that can be heard."""
_MOST_READ = 2**18
_SETTLING = 0.1
"""The share by which each callback corrects the clock, since a single report of the delay is rough."""
_JUMP_S = 0.04
"""A report that is further off than this tells of a break in the sound, and is taken as it is."""


class Playback:
    """Plays ``count`` samples, which ``read(first, last)`` gives, at ``rate`` samples a second.

    Without an output device it says so and keeps time in silence.
    """

    def __init__(
        self, read: Callable[[int, int], NDArray[Any]], count: int, rate: float, notify: Notify
    ) -> None:
        self._read, self._count, self._rate, self._notify = read, count, rate, notify
        self._blocks: queue.Queue[NDArray[np.float32]] = queue.Queue(_AHEAD_BLOCKS)
        self._origin: float | None = None
        """When the first sample was heard, by the monotonic clock."""
        self._sent_s = self._heard_s = self._called = 0.0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="streamtrack-playback", daemon=True)
        self._thread.start()

    @property
    def position(self) -> float:
        """How many samples have been heard."""
        if self._origin is not None:
            self._heard_s = max(self._heard_s, min(time.monotonic() - self._origin, self._sent_s))
        return min(self._heard_s * self._rate, self._count)

    @property
    def finished(self) -> bool:
        return self.position >= self._count

    def stop(self) -> threading.Thread:
        """Fall silent at once. Returns the thread, which closes the device and then ends."""
        self._stopped.set()
        return self._thread

    def _run(self) -> None:
        try:
            if self._rate >= _LOWEST_RATE:
                self._sound(portaudio())
                return
        except StreamtrackError as error:
            self._notify(f"playing without sound: {error}")
        self._origin, self._sent_s = time.monotonic() - self.position / self._rate, math.inf

    def _sound(self, sounddevice: Any) -> None:
        if sounddevice.default.device[1] < 0:
            input_devices(rescan=True)  # One may have been plugged in since PortAudio last looked.
        try:
            with in_use():
                self._play(sounddevice)
        except sounddevice.PortAudioError as error:
            cause = "there is no output device" if sounddevice.default.device[1] < 0 else error.args[0]
            raise StreamtrackError(f"{cause}; check the system's sound settings") from None

    def _play(self, sounddevice: Any) -> None:
        rate = sounddevice.query_devices(kind="output")["default_samplerate"]
        size = round(_BLOCK_S * rate)

        def send(output: NDArray[np.float32], count: int, clock: Any, status: Any) -> None:
            self._called = now = time.monotonic()
            output[:] = 0
            with suppress(queue.Empty):
                if not self._stopped.is_set():
                    output[:, 0] = self._blocks.get_nowait()
                    # Some host APIs leave these times at 0, and others count from 0 at each call.
                    delay_s = clock.outputBufferDacTime - clock.currentTime
                    self._note(now + (delay_s if 0 < delay_s < _DEAD_S else stream.latency) - self._sent_s)
                    self._sent_s += count / rate

        with portaudio_lock:
            stream = sounddevice.OutputStream(
                rate, size, channels=1, dtype="float32", latency=_DEVICE_BUFFER_S, callback=send
            )
        try:
            for block in self._resampled(rate, size):
                while self._blocks.full() and self._wait(stream):
                    pass
                if self._stopped.is_set():
                    break
                self._blocks.put(block)
            while not self.finished and self._wait(stream):
                pass
        finally:
            with portaudio_lock:
                stream.close(ignore_errors=True)

    def _note(self, origin: float) -> None:
        if self._origin is None or abs(origin - self._origin) > _JUMP_S:
            self._origin = origin
        else:
            self._origin += _SETTLING * (origin - self._origin)

    def _wait(self, stream: Any) -> bool:
        """Let the device take some blocks. Returns whether to go on."""
        if not (self._called or self._stopped.is_set()):
            self._called = time.monotonic()
            stream.start()
        if self._stopped.wait(5 * _BLOCK_S):
            return False
        if time.monotonic() - self._called > _DEAD_S:
            raise StreamtrackError("the output device has stopped; plug it in again")
        return True

    def _resampled(self, rate: float, size: int) -> Iterator[NDArray[np.float32]]:
        """Blocks for the device, and then one of silence."""
        resampler = soxr.ResampleStream(self._rate, rate, 1, dtype="float32")
        step = min(max(round(5 * _BLOCK_S * self._rate), 1), _MOST_READ)
        waiting = np.empty(0, np.float32)
        for first in range(0, self._count, step):
            last = min(first + step, self._count)
            samples = np.nan_to_num(self._read(first, last)).clip(-1, 1).astype(np.float32)
            more = resampler.resample_chunk(samples, last=last == self._count)
            waiting = np.concatenate([waiting, more, np.zeros(2 * size * (last == self._count), np.float32)])
            whole = len(waiting) - len(waiting) % size
            yield from waiting[:whole].reshape(-1, size)
            waiting = waiting[whole:]
