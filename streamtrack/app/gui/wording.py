"""The window's names for settings, and messages put in those names instead of the command line's."""

import re
import traceback

from streamtrack.errors import StreamtrackError

SETTING_NAMES = {
    "preset": "Preset",
    "fmin": "Lowest (Hz)",
    "fmax": "Highest (Hz)",
    "a4_hz": "A4 (Hz)",
    "carrier": "Carrier (Hz)",
    "harmonics": "Harmonics",
    "tracks": "Tracks",
    "lag": "Lag (s)",
    "params": "Parameters",
    "alarm_hz": "Range (Hz)",
    "alarm_m_s": "Speed (m/s)",
    "alarm_unlocked_s": "No lock for (s)",
    "alarm_delay_s": "Delay (s)",
    "filter": "Filter",
    "hop": "Hop (s)",
    "window": "Window (s)",
    "agility": "Agility",
    "prior": "Motion",
    "link": "Scale",
    "clutter": "Clutter (Hz)",
    "orders": "Orders",
    "ignore": "Ignore (Hz)",
    "start_hz": "Follow (Hz)",
    "threshold": "Lock from",
    "wave_speed": "Wave (m/s)",
    "one_way": "One way",
    "demodulate": "Demodulate",
    "combine": "Combine",
    "decimate": "Decimate",
    "musical": "Tuner",
}
CHOICE_NAMES = {
    "params": {"fixed": "Fixed", "adapt": "Adaptive"},
    "filter": {
        "ekf": "Extended",
        "ckf": "Cubature",
        "ghf": "Gauss-Hermite",
        "cd-ekf": "Continuous extended",
        "cd-ghf": "Continuous Gauss-Hermite",
    },
    "demodulate": {"": "No", "bpsk": "BPSK", "qpsk": "QPSK", "envelope": "Envelope"},
    "prior": {"matern12": "Rough", "matern32": "Smooth", "matern52": "Very smooth"},
    "link": {"softplus": "Positive", "exp": "Logarithmic", "linear": "Linear"},
}
SOURCE_NAMES = {
    "rate": "Sample rate (Hz)",
    "channels": "Channels",
    "dtype": "Sample type",
    "key": "Key",
    "select": "Select",
    "time_column": "Time column",
    "time_unit": "Time unit",
    "date_order": "Date order",
    "decimal": "Decimal mark",
    "iq": "I and Q pairs",
    "wait": "Wait for the device",
    "bind": "Bind",
    "pull": "PUSH sender",
}
_NAMES = SETTING_NAMES | SOURCE_NAMES
# A word counts only between spaces, so that a file's name keeps its spelling.
_FLAG = re.compile(r"(?<!\S)((?:use|give|try) )?--([a-z][a-z0-9-]*)(?![^\s,;)])(?: ([^\s,;)]+))?")
_OBSCURE = "|".join(name for name in SETTING_NAMES if "_" in name or name in ("fmin", "fmax"))
_SETTING = re.compile(
    rf"(?<!\S)(?:{_OBSCURE})(?= )|^(?:{'|'.join(_NAMES)})(?= is | covers | needs | steers )"
)
_VALUE = re.compile(r"-?\.?\d.*|full|none|comma|point|dmy|[smd]")


def _quoted(name: str) -> str:
    return f"“{_NAMES[name].partition(' (')[0]}”"


def in_window_terms(text: str) -> str:
    """A message with the names of fields in place of flags and settings.

    >>> in_window_terms("fmax is 9000 Hz, but the stream holds only 4000 Hz; use --fmax 4000 or lower")
    '“Highest” is 9000 Hz, but the stream holds only 4000 Hz; set “Highest” to 4000 or lower'
    """
    source_flags = []

    def rename(match: re.Match[str]) -> str:
        verb, name, word = match[1] or "", match[2].replace("-", "_"), match[3] or ""
        if name not in _NAMES:
            return match[0]
        source_flags.append(name in SOURCE_NAMES)
        value = CHOICE_NAMES.get(name, {}).get(word) or (word if _VALUE.fullmatch(word) else "")
        if value:
            return f"set {_quoted(name)} to {value}" if verb else f"{_quoted(name)} {value}"
        if word.startswith("--"):
            word = _FLAG.sub(rename, word)
        return f"{verb}{_quoted(name)}" + ("" if word in ("", "HZ", "S") else f" {word}")

    text = _FLAG.sub(rename, _SETTING.sub(lambda match: _quoted(match[0]), text))
    text = text.replace("give --unencrypted", "tick “Unencrypted”").replace(", or give --overwrite", "")
    text = text.replace("`streamtrack devices`", "the Source menu").replace("`demo`", "the demo")
    return text + " (in the Source menu, under “How to read it”)" * any(source_flags)


def explain(error: BaseException) -> str:
    """What to tell the user. A fault of our own also leaves its traceback on standard error."""
    if isinstance(error, StreamtrackError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'system error'}: {error.strerror or error}; check the path and try again"
    if isinstance(error, MemoryError):
        return "out of memory; use a shorter lag or fewer channels"
    traceback.print_exception(error)
    return f"internal error ({error!r}); try again, and report it with the text on standard error"
