"""Dividing one track's locked rows into notes, as they come.

At each row, every recent row is tried as the start of a new note. Two things speak for one: the mean pitch
differs before and after it, or the level rises sharply from it. A rise counts for more after a fall, or with
a burst of noise, as when a ringing string is plucked again. A row counts by how still its pitch is, so a
scoop or a glide is no note of its own. A change of pitch is judged against how much the note has been
wavering, so vibrato does not split it.
"""

from collections import deque
from itertools import islice
from typing import NamedTuple

_STILL = 15.0
"""Semitones a second at which a row counts for half of its time."""
_SOUNDING_S, _CONVINCING_S = 0.045, 0.02
"""The weight that makes a note, and that which ends the note before."""
_RECENT_S, _EDGE_S = 0.2, 0.055
"""How far back a note may start, and how long the level has to fall and to rise."""
_STEP, _LEAP, _WAVER = 0.02, 3.0, 0.3
"""A step of a semitone is a new note after so many seconds. No leap counts for more than so many semitones.
A note whose pitch has the last deviation needs twice as long."""
_STRIKE_DB, _FALL_SHARE = 11.0, 0.7
"""The rise that is a new note by itself, and what a fall before it adds."""
_RESTLESS_DB, _MOST_BURST = 3.0, 2.0
"""What the noise rises by without a burst, and how many times the level's rise a burst may add."""
_MOST_MOMENTS = 2000


class Moment(NamedTuple):
    """A locked row."""

    time_s: float
    pitch: float
    """As a MIDI note number."""
    level_db: float
    noise_db: float
    weight_s: float
    target: int


def weight_of(hop_s: float, semitones_per_s: float) -> float:
    return hop_s / (1 + (semitones_per_s / _STILL) ** 2)


def _strike_db(levels_db: list[float], noises_db: list[float], age: int, edge: int) -> float:
    """How hard a note is struck at the moment of this ``age``. The lists begin with the newest."""
    rise_db = max(levels_db[max(age - edge, 0) : age + 1]) - levels_db[age]
    fall_db = levels_db[min(age + edge, len(levels_db) - 1)] - levels_db[age]
    burst_db = max(noises_db[max(age - edge // 2, 0) : age + 1]) - max(noises_db[age + 1 : age + 1 + edge])
    burst_db = min(max(0.0, burst_db - _RESTLESS_DB), _MOST_BURST * rise_db)
    return max(rise_db + min(_FALL_SHARE * fall_db, rise_db) + burst_db, 0.0)


class Tone:
    """The moments of one note. Of a very long one, only the first and the newest are kept."""

    def __init__(self, moments: list[Moment]) -> None:
        self.first, self.moments = moments[0], deque[Moment](maxlen=_MOST_MOMENTS)
        self._weight = self._sum = self._squares = 0.0
        for moment in moments:
            self.append(moment)

    @property
    def sounding(self) -> bool:
        """Whether it has lasted long enough to be a note."""
        return self._weight >= _SOUNDING_S

    def append(self, moment: Moment) -> None:
        self.moments.append(moment)
        self._weight += moment.weight_s
        self._sum += moment.weight_s * moment.pitch
        self._squares += moment.weight_s * moment.pitch**2

    def split(self) -> "Tone | None":
        """If the newest moments are another note, give them up and return it."""
        count, weight = self._likeliest_start()
        if weight < _CONVINCING_S:
            return None
        return Tone([self.moments.pop() for _ in range(count)][::-1])

    def _likeliest_start(self) -> tuple[int, float]:
        """How many moments would go to a new note, and their weight. Both are 0 if there is none."""
        hop_s = self.moments[-1].time_s - self.moments[-2].time_s
        edge, reach = max(round(_EDGE_S / hop_s), 1), max(round(_RECENT_S / hop_s), 2)
        recent = list(islice(reversed(self.moments), reach + edge))
        levels_db, noises_db = [it.level_db for it in recent], [it.noise_db for it in recent]
        stillness = sum(moment.weight_s for moment in recent) / (recent[0].time_s - recent[-1].time_s + hop_s)
        best, best_score, weight, total, squares = (0, 0.0), 1.0, 0.0, 0.0, 0.0
        for age, moment in enumerate(recent[: min(reach, len(recent) - 1)]):
            weight += moment.weight_s
            total += moment.weight_s * moment.pitch
            squares += moment.weight_s * moment.pitch**2
            if (earlier := self._weight - weight) < _SOUNDING_S:
                break
            mean = (self._sum - total) / earlier
            variance = (self._squares - squares) / earlier - mean**2
            step = min(abs(total / weight - mean), _LEAP)
            moved = step**2 * weight * earlier / self._weight / _STEP / (1 + variance / _WAVER**2)
            struck = _strike_db(levels_db, noises_db, age, edge) / _STRIKE_DB
            if (score := stillness * moved + struck**2) > best_score:
                best, best_score = (age + 1, weight), score
        return best
