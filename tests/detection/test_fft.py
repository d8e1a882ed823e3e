"""The jitted power spectrum against NumPy's FFT."""

import numpy as np
import pytest

from streamtrack.compiler.jit import jit
from streamtrack.detection.fft import make_fft, power_spectrum


@jit
def call_from_python(fft, bins, real, first, power):
    power_spectrum(fft, bins, real, first, power)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("room", "cropped"), [(1, False), (4, True)])
@pytest.mark.parametrize("bins", [2**exponent for exponent in range(1, 16)])
def test_power_spectrum_equals_numpys(bins, room, cropped, real):
    first, stop = (bins // 3, bins - bins // 5) if cropped else (0, bins)
    parts = np.random.default_rng(bins).standard_normal((2, bins)).astype(np.float32)
    fft, power = make_fft(room * bins * (2 if real else 1)), np.full(stop - first + 32, -1, np.float32)
    fft.work[:] = np.nan
    fft.frame[: 2 * bins] = parts.T.ravel()
    call_from_python(fft, bins, real, first, power[16:-16])
    spectrum = (
        np.fft.rfft(parts.T.ravel())[:bins] if real else np.fft.fftshift(np.fft.fft(parts[0] + 1j * parts[1]))
    )
    np.testing.assert_allclose(
        np.sqrt(power[16:-16]), np.abs(spectrum[first:stop]), rtol=0, atol=5e-6 * np.sqrt(bins)
    )
    assert np.all(power[:16] == -1) and np.all(power[-16:] == -1)
