"""A sound card's input, through PortAudio and a bounded buffer."""

import queue
import time
from collections import Counter
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.sources.devices import (
    Device,
    DeviceWatch,
    NoSuchDevice,
    find_device,
    in_use,
    portaudio,
    portaudio_lock,
)
from streamtrack.io.stream import Chunk, Notify, Stream

BLOCK_S = 0.01
BUFFER_S = 10.0
DEVICE_BUFFER_S = 0.08
"""How long the callback may be kept waiting for the GIL before PortAudio loses samples.

Samples come in bursts of about half this, so it can't be much longer.
"""
VANISHED_S = 3.0
"""Nothing promises to report an unplugged device, so this long without samples counts as one."""
RETRY_S = 0.5
MUTED_S = 3.0
_MOST_BLOCKS_PER_CHUNK = 25
_CLOCK_DRIFT = 1e-3


class Buffer:
    """Blocks on their way from PortAudio's thread to the tracker, each with the samples lost before it."""

    def __init__(self, stream: Stream, capacity: int) -> None:
        self._stream = stream
        self._blocks: queue.Queue[Chunk] = queue.Queue(capacity)
        self._held: Chunk | None = None
        self._lost = 0
        self.origin_s: float | None = None
        """When the first sample was taken by the monotonic clock, judged by the promptest blocks."""
        self._count = 0
        self.heard_s = time.monotonic()

    def put(self, samples: NDArray[Any], after_loss: bool, now_s: float) -> None:
        """Copy a block in, or drop it if the buffer is full. Never waits."""
        self.heard_s = now_s
        self._count += len(samples)
        rate = self._stream.sample_rate
        origin_s = now_s - self._count / rate
        if self.origin_s is None:
            self.origin_s = origin_s
        elif after_loss:
            # PortAudio gives no count, so take the samples that are overdue by the clock.
            overdue = max(1, round((origin_s - self.origin_s) * rate))
            self._count += overdue
            self._lost += overdue
        else:
            self.origin_s = min(origin_s, self.origin_s + _CLOCK_DRIFT * len(samples) / rate)
        try:
            self._blocks.put_nowait(Chunk(self._stream, samples.copy(), self._lost))
            self._lost = 0
        except queue.Full:
            self._lost += len(samples)

    def get(self, timeout_s: float) -> Chunk | None:
        """The waiting blocks as one chunk, up to the next gap."""
        try:
            first = self._held or self._blocks.get(timeout=timeout_s)
        except queue.Empty:
            return None
        self._held, parts = None, [first.samples]
        while len(parts) < _MOST_BLOCKS_PER_CHUNK and not self._blocks.empty():
            block = self._blocks.get_nowait()
            if block.gap:
                self._held = block
                break
            parts.append(block.samples)
        return first._replace(samples=np.concatenate(parts))


class Microphone:
    """An input device, at its own sample rate unless ``rate`` is given.

    With ``wait``, a device that is missing or vanishes is waited for, and the time without it is a gap.
    """

    def __init__(self, wanted: str, channels: int, rate: float | None, wait: bool, notify: Notify) -> None:
        self._wanted, self._channels, self._rate, self._wait = wanted, channels, rate, wait
        self._notify = notify
        self.stream: Stream | None = None
        self.counts: Counter[str] = Counter()
        self._device: Device | None = None
        self._watch: DeviceWatch | None = None
        self._input: Any = None
        self._use = ExitStack()
        self._buffer: Buffer | None = None
        self._resuming = self._resumed = False
        self._retry_s = self._complain_s = 0.0
        self._zeros: float = 0
        try:
            self._find(rescan=False)
        except NoSuchDevice:
            if not wait:
                raise
            notify(f"waiting for {f'the microphone {wanted!r}' if wanted else 'a microphone'}")

    def _find(self, rescan: bool) -> None:
        device = self._watch.find_again() if self._watch else find_device(self._wanted, rescan=rescan)
        self._device = device
        if self._channels > device.channels:
            raise SettingsError(
                f"{device.name!r} has {device.channels} input channels, and {self._channels} are needed; "
                "change --channel, --channels or --iq, or choose another from `streamtrack devices`"
            )
        if self._wanted and self._wait:  # Numbers, and names too, change when devices come and go.
            self._watch = DeviceWatch(device)
        rate = self._rate or device.sample_rate
        if self.stream is None or self.stream.sample_rate != rate:
            self.stream = Stream(device.name, rate, self._channels, live=True)
            self._buffer = Buffer(self.stream, round(BUFFER_S / BLOCK_S))

    def start(self) -> None:
        try:
            self._open()
        except NoSuchDevice as error:
            if not self._wait:
                raise
            self._notify(f"waiting: {error}")

    def _open(self) -> None:
        sounddevice, device, stream, buffer = portaudio(), self._device, self.stream, self._buffer
        if device is None or stream is None or buffer is None:
            return

        def receive(samples: NDArray[Any], count: int, clock: object, status: Any) -> None:
            after_loss, self._resuming = status.input_overflow or self._resuming, False
            buffer.put(samples, after_loss, time.monotonic())

        self._use.enter_context(in_use())
        try:
            with portaudio_lock:
                self._input = sounddevice.InputStream(
                    device=device.number,
                    samplerate=stream.sample_rate,
                    channels=stream.channels,
                    dtype="float32",
                    blocksize=max(1, round(BLOCK_S * stream.sample_rate)),
                    latency=DEVICE_BUFFER_S,
                    callback=receive,
                )
            self._input.start()
        except (sounddevice.PortAudioError, OverflowError) as error:
            self.close()
            if stream.sample_rate != device.sample_rate and self._opens_at_its_own_rate(device):
                raise SettingsError(
                    f"{device.name!r} will not run at {stream.sample_rate:g} Hz; "
                    f"leave out --rate to use its own {device.sample_rate:g} Hz"
                ) from None
            raise NoSuchDevice(
                f"cannot open {device.name!r}: {error.args[0]}; close any program that holds it, "
                "or choose another from `streamtrack devices`"
            ) from None
        buffer.heard_s = time.monotonic()

    def _opens_at_its_own_rate(self, device: Device) -> bool:
        """Systems differ in their error for a bad rate, so only a trial tells it from a busy device."""
        sounddevice = portaudio()
        try:
            with portaudio_lock:
                sounddevice.InputStream(
                    device.sample_rate, device=device.number, channels=self._channels
                ).close()
        except sounddevice.PortAudioError:
            return False
        return True

    def read(self, timeout_s: float) -> Chunk | None:
        if self._input is None or self._buffer is None:
            self._retry(timeout_s)
            return None
        chunk = self._buffer.get(timeout_s)
        if chunk is not None:
            self._inspect(chunk)
        elif time.monotonic() - self._buffer.heard_s > VANISHED_S:
            self._vanished(self._buffer)
        return chunk

    def _inspect(self, chunk: Chunk) -> None:
        rate = chunk.stream.sample_rate
        if chunk.gap:
            self.counts["gaps"] += 1
        if self._resumed:
            self._notify(f"listening to {chunk.stream.name!r}")
        elif chunk.gap:
            self.counts["overflows"] += 1
            if time.monotonic() >= self._complain_s:
                self._complain_s = time.monotonic() + BUFFER_S
                self._notify(
                    f"overflow {self.counts['overflows']}: {chunk.gap / rate:.3g} s of input was lost and "
                    "is a gap in the track; close other programs or use fewer --harmonics"
                )
        self._resumed = False
        self._zeros = -np.inf if chunk.samples.any() else self._zeros + len(chunk.samples)
        if self._zeros > MUTED_S * rate:
            self._zeros = -np.inf
            self._notify(f"{chunk.stream.name!r} gives only zeros; is it muted, or is access to it denied?")

    def _vanished(self, buffer: Buffer) -> None:
        # If this whole process was suspended, the device is not at fault and will speak in a moment.
        heard_s = buffer.heard_s
        time.sleep(3 * DEVICE_BUFFER_S)
        if buffer.heard_s != heard_s:
            return
        self.close()
        cause = f"the microphone {self.stream.name if self.stream else ''!r} stopped sending samples"
        if not self._wait:
            raise StreamtrackError(f"{cause}; plug it in again, and add --wait to wait for it next time")
        self._notify(f"{cause}; waiting for it to come back")

    def _retry(self, timeout_s: float) -> None:
        if time.monotonic() < self._retry_s:
            time.sleep(timeout_s)
            return
        self._resuming = self._resumed = True
        with suppress(NoSuchDevice):
            self._find(rescan=True)
            self._open()
        self._retry_s = time.monotonic() + RETRY_S

    def close(self) -> None:
        opened, self._input = self._input, None
        if opened is not None:
            with portaudio_lock:
                opened.close(ignore_errors=True)
        self._use.close()
