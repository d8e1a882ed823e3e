"""The saved picture, and the bounded histories behind it."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from streamtrack import Estimates, Settings
from streamtrack.app.pipeline import Pipeline
from streamtrack.io.sinks.overview import Overview
from streamtrack.io.sinks.plot import PlotSink
from streamtrack.io.sources.recorded import ArraySource
from streamtrack.io.stream import Chunk, Stream
from tests.io.sources.reading import tone


@pytest.fixture
def plotted(tmp_path, monkeypatch):
    """Track samples with --plot's sink, and give the figure that it saved."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k)))

    def plot(samples, **overrides):
        stream = Stream(r"$\bad{$ 名.wav", 8000, samples.shape[1], np.iscomplexobj(samples), start_s=3)
        Pipeline(
            ArraySource(stream, samples), Settings.load(**overrides), [PlotSink(tmp_path / "x.png")]
        ).run()
        assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
        return figures[0]

    return plot


def test_the_track_lies_on_the_spectrograms_ridge_even_below_zero(plotted):
    [panel] = plotted(tone(-700, iq=True)[:, None], preset="doppler", fmin=-2000, fmax=2000).axes
    low_hz, high_hz = panel.get_ylim()
    assert -1000 < low_hz < -700 < high_hz < -400 and panel.get_xlim() == (3, 4)
    assert np.nanmedian(panel.lines[0].get_ydata()) == pytest.approx(-700, abs=1)
    image, (*_, bottom_hz, top_hz) = panel.images[0].get_array(), panel.images[0].get_extent()
    bin_hz = (top_hz - bottom_hz) / len(image)
    assert bottom_hz + (image.mean(axis=1).argmax() + 0.5) * bin_hz == pytest.approx(-700, abs=bin_hz)


@pytest.mark.filterwarnings("error")
def test_silence_and_missing_samples_are_drawn_as_nothing_locked(plotted):
    figure = plotted(np.full((4000, 2), [0, np.nan]), preset="doppler", fmin=100, fmax=2000)
    assert [panel.get_title("left") for panel in figure.axes] == [
        f"channel {n}: nothing locked" for n in (0, 1)
    ]


def test_a_long_stream_is_thinned_and_keeps_its_times():
    stream = Stream("x", 8000)
    history = Overview(stream, 1, most_values=2**16)
    for frequency_hz, gap in [(1000, 0), (3000, 200_000)]:
        for number, part in enumerate(np.array_split(tone(frequency_hz, seconds=25), 77)):
            history.add_samples(Chunk(stream, part[:, None], gap * (number == 0)))
    image, _ = history.spectrogram(0, history.frame_size(1.0), 0, 4000)
    ridge_hz = np.where(image.any(axis=0), image.argmax(axis=0) * 4000 / (len(image) - 1), 0)
    assert [set(third[5:-5]) for third in np.array_split(ridge_hz, 3)] == [{1000}, {0}, {3000}]


def test_rows_are_thinned_evenly_and_keep_every_track():
    history = Overview(Stream("x", 8000), 1, most_rows=50)
    columns = dict.fromkeys(Estimates.empty().columns(), np.arange(2000) // 2) | {
        "track": np.arange(2000) % 2,
        "channel": np.zeros(2000),
    }
    for start in range(0, 2000, 14):
        history.add_rows(Estimates.from_columns(columns)[start : start + 14])
    rows = history.rows(0)
    assert (
        rows.time_s[rows.track == 0].tolist()
        == rows.time_s[rows.track == 1].tolist()
        == [*range(0, 1000, 32)]
    )
