"""What two hand-made parts of the compiler gain: python -m benchmarks.compiler

One is the FFT, beside rocket-fft. The other is the shortened Numba pipeline, beside Numba's own.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numba
import numpy as np
import rocket_fft

from streamtrack.compiler.jit import jit
from streamtrack.detection.fft import make_fft, power_spectrum

REPEATS, TURNS = 200, 100
FIRST_ROWS = """
import sys, time, numba.core.compiler, streamtrack.compiler.passes as passes
if sys.argv[1] == "numba":
    passes.EntryCompiler = passes.InnerCompiler = numba.core.compiler.Compiler
import numpy, streamtrack
streamtrack.track(numpy.zeros(8000), 8000, preset="voice")
print(time.process_time())
"""


@jit
def ours(fft, frame, power):
    for _ in range(REPEATS):
        for index in range(len(frame)):
            fft.frame[index] = frame[index]
        power_spectrum(fft, len(power), True, 0, power)


@numba.njit(fastmath=True)
def theirs(frame, spectrum, power):
    axes = np.zeros(1, np.uint64)
    for _ in range(REPEATS):
        rocket_fft.r2c(frame, spectrum, axes, True, 1.0, 1)
        for index in range(len(power)):
            power[index] = spectrum[index].real ** 2 + spectrum[index].imag ** 2


def least_seconds(*calls):
    """The calls take turns, so that a busy spell of the machine slows them alike."""
    times = np.zeros((TURNS, len(calls)))
    for turn, index in np.ndindex(times.shape):
        began = time.process_time()
        calls[index]()
        times[turn, index] = time.process_time() - began
    return times.min(axis=0)


def cold_start_s(pipeline):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"STREAMTRACK_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", FIRST_ROWS, pipeline], env=environment))


def main():
    for size in (256, 1024, 4096):
        frame = np.random.default_rng(size).standard_normal(size).astype(np.float32)
        own_power, their_power = np.zeros((2, size // 2), np.float32)
        own, other = least_seconds(
            partial(ours, make_fft(size), frame, own_power),
            partial(theirs, frame, np.zeros(size // 2 + 1, np.complex64), their_power),
        )
        np.testing.assert_allclose(own_power, their_power, rtol=1e-3, atol=1e-2)
        print(f"Power spectrum of {size}: {1e6 * own / REPEATS:.2f} µs; rocket-fft {other / own:.1f}× that")
    own, other = cold_start_s("ours"), cold_start_s("numba")
    print(f"First rows with an empty cache: {own:.0f} s of CPU; Numba's own {other / own:.1f}× that")


if __name__ == "__main__":
    main()
