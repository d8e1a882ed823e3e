"""Running the command, and reading what it wrote."""

import io
import sys
from pathlib import Path

import numpy as np
import soundfile

from tests.io.sources.reading import tone

ROOT = Path(__file__).resolve().parents[3]
COMMAND = [sys.executable, "-m", "streamtrack"]
PATIENCE_S = 240
"""Enough to compile the kernels on a busy machine."""


def rows_of(output):
    """A CSV file or text as a record array. Every line must be whole."""
    text = output.read_text() if isinstance(output, Path) else output
    assert text.endswith("\n")
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True, ndmin=1)


def locked_hz(rows):
    assert rows["locked"].mean() > 0.7
    return np.median(rows["frequency_hz"][rows["locked"] == 1])


def write_tone(path, frequency_hz=1000.0, seconds=1.0):
    """A file that the whistle preset can follow."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, tone(frequency_hz, 16_000, seconds), 16_000)


def count_lines(path):
    return Path(path).read_bytes().count(b"\n") if Path(path).exists() else 0
