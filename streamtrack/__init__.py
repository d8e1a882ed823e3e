"""Real-time tracking of a signal's instantaneous frequency.

The names in ``__all__`` are the public interface. Everything in submodules is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamtrack.errors import SettingsError, StreamtrackError
    from streamtrack.estimates import Estimates
    from streamtrack.extraction.extractor import Extractor
    from streamtrack.filters.cramer_rao import cramer_rao_bound
    from streamtrack.fitted_parameters import Parameters
    from streamtrack.model.bounds import error_bound
    from streamtrack.offline.extract import extract
    from streamtrack.offline.fit import fit
    from streamtrack.offline.posterior import Posterior, posterior
    from streamtrack.offline.track import track
    from streamtrack.settings import Settings
    from streamtrack.subscriber import Subscriber
    from streamtrack.tracker import Tracker

__version__ = "0.3.0"

__all__ = [
    "Estimates",
    "Extractor",
    "Parameters",
    "Posterior",
    "Settings",
    "SettingsError",
    "StreamtrackError",
    "Subscriber",
    "Tracker",
    "cramer_rao_bound",
    "error_bound",
    "extract",
    "fit",
    "posterior",
    "track",
]

# Imported on first use, so that `streamtrack --help` does not wait for NumPy and Numba.
_HOMES = {
    "Estimates": "estimates",
    "Extractor": "extraction.extractor",
    "Parameters": "fitted_parameters",
    "Posterior": "offline.posterior",
    "Settings": "settings",
    "SettingsError": "errors",
    "StreamtrackError": "errors",
    "Subscriber": "subscriber",
    "Tracker": "tracker",
    "cramer_rao_bound": "filters.cramer_rao",
    "error_bound": "model.bounds",
    "extract": "offline.extract",
    "fit": "offline.fit",
    "posterior": "offline.posterior",
    "track": "offline.track",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamtrack' has no attribute {name!r}")
    return getattr(import_module(f"streamtrack.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
