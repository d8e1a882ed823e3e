"""`posterior`: the frequency at any time, and the signal without its noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.estimates import Estimates
from streamtrack.model.structure import PRIOR_ORDERS
from streamtrack.offline.analysis import analyse
from streamtrack.offline.iterated.chain import Chain
from streamtrack.offline.iterated.curve import Curve
from streamtrack.offline.iterated.moves import most_windows
from streamtrack.offline.iterated.search import Modes
from streamtrack.offline.request import Request, as_times
from streamtrack.offline.rows import rows_of
from streamtrack.offline.stretches import cut_piece, split
from streamtrack.settings import Settings, resolve

_SURE_LOG_ODDS = 50.0
"""The streaming tracker has already decided that a stretch is a signal."""


class Posterior:
    """What a whole recording says of its signal, at any time. `posterior` makes it.

    >>> time_s = np.arange(2000) / 1000
    >>> clean = np.sin(2 * np.pi * 50 * time_s)
    >>> belief = posterior(clean + np.random.default_rng(0).normal(0, 0.3, 2000), 1000, harmonics=1)
    >>> bool(np.std(belief.signal() - clean) < 0.05)
    True
    """

    def __init__(self, request: Request, one_channel: bool) -> None:
        self._request, self._one_channel = request, one_channel
        self._chains = [_chains(request, channel) for channel in range(request.samples.shape[1])]

    def at(self, times: ArrayLike) -> Estimates:
        """A row for each of ``times``, channel and track. Outside the recording, it is a forecast.

        Args:
            times: Shape (m,), in seconds and in any order.

        Raises:
            SettingsError: A time is not a finite number.
        """
        request, time_s = self._request, as_times(times)
        parts = []
        for channel, chains in enumerate(self._chains):
            rows = rows_of(
                [chain.at(time_s - request.start_s) for chain in chains],
                time_s,
                request.settings,
                request.band,
            )
            parts.append(replace(rows, channel=np.full(len(rows), channel)))
        order = np.arange(len(parts) * len(parts[0])).reshape(
            len(parts), len(time_s), request.settings.tracks
        )
        return Estimates.concatenate(parts)[order.swapaxes(0, 1).ravel()]

    def signal(self, times: ArrayLike | None = None) -> NDArray[Any]:
        """The tracks with no noise and no offset, in the samples' units.

        Args:
            times: Shape (m,), in seconds. By default they are the samples' own.

        Returns:
            Shape (m,) or (m, channels), as the samples had. It is complex for IQ.

        Raises:
            SettingsError: A time is not a finite number.
        """
        request = self._request
        time_s = request.time_s() if times is None else as_times(times) - request.start_s
        total = np.zeros((len(time_s), len(self._chains)), complex)
        for channel, chains in enumerate(self._chains):
            for chain in chains:
                total[:, channel] += chain.signal(time_s)
        signal = total if request.iq else total.real.copy()
        return signal[:, 0] if self._one_channel else signal


def _chains(request: Request, channel: int) -> list[Chain]:
    analysis = analyse(request, channel, lambda _: None)
    if analysis.chains or (first := analysis.first_pass) is None:
        return analysis.chains
    tracks: list[list[Curve]] = [[] for _ in range(request.settings.tracks)]
    order = PRIOR_ORDERS.get(request.settings.prior, 2)
    for stretch, track in zip(first.stretches, first.tracks, strict=True):
        for part in split(stretch, most_windows(request.harmonic_counts[-1])):
            if (piece := cut_piece(request, channel, part, request.harmonic_counts, order)) is not None:
                found = Modes([piece.solution], [1.0], part.window_s, piece.solution.log_likelihood)
                tracks[track].append(Curve.of(piece.recording, found, _SURE_LOG_ODDS))
    return [Chain(curves, request.span_s) for curves in tracks if curves]


def posterior(
    samples: ArrayLike,
    sample_rate: float | None = None,
    settings: Settings | None = None,
    *,
    times: ArrayLike | None = None,
    start_s: float = 0.0,
    **overrides: Any,
) -> Posterior:
    """Fit and smooth a whole recording, to be read at any time.

    It always uses the iterated smoother on all the samples, so ``filter``, ``hop`` and ``lag`` play no part.

    Args:
        samples: Shape (n,) or (n, channels), in any units. Complex samples are IQ, and NaN is missing.
        sample_rate: Samples a second. For uneven samples, give ``times`` instead.
        settings: As for `track`, and so are ``overrides``.
        times: Shape (n,): each sample's time in seconds, in rising order.
        start_s: The time of the first sample in seconds, or what to add to ``times``.

    Raises:
        SettingsError: A setting is unknown or does not suit the recording.

    >>> time_s = np.arange(2000) / 1000
    >>> noisy = np.sin(2 * np.pi * (50 + 5 * time_s) * time_s) + np.random.default_rng(0).normal(0, 0.1, 2000)
    >>> posterior(noisy, 1000, fmin=20, fmax=100).at([1.0005, 2.1]).frequency_hz.round()
    array([60., 71.])
    """
    request = Request.of(samples, sample_rate, times, start_s, resolve(settings, overrides))
    return Posterior(request, np.ndim(samples) == 1)
