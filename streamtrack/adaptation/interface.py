"""What the engine asks of whatever chooses the model's parameters."""

from collections.abc import Callable
from typing import NamedTuple

from streamtrack.adaptation.dynamics import Dynamics, model_parameters, preset_dynamics, structure_for
from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import Plan
from streamtrack.detection.interface import Candidates
from streamtrack.filters.coefficients import build_coefficients
from streamtrack.filters.rings import ChannelRings, FilterSpec
from streamtrack.model.parameters import ModelParameters


class FilterView(NamedTuple):
    """What an adapter may read of the running filters."""

    spec: FilterSpec
    channels: ChannelRings
    candidates: Candidates
    head: int
    """The last block that has run."""


class Adapter:
    """Chooses the dynamics of one engine's channels. This base class keeps the preset's: ``params="fixed"``.

    Args:
        first: The dynamics to start with.
        centre_hz: Where the prior pulls the frequency to, if not to the middle of the band.
        shaped_noise: Whether the kernel needs phase and amplitude noise even if ``first`` has none.
    """

    review_blocks = 0
    """The engine calls `review` after every so many blocks, or never if this is 0."""

    def __init__(
        self,
        plan: Plan,
        channels: int,
        first: Dynamics | None = None,
        *,
        centre_hz: float | None = None,
        shaped_noise: bool = False,
    ) -> None:
        self.plan, self.first, self._centre_hz = plan, first or preset_dynamics(plan), centre_hz
        self.structure = structure_for(plan, shaped_noise or self.first.phase_noise_per_s > 0)
        self.dynamics = [self.first] * channels
        """What to tell the user that each channel runs with."""

    def parameters(self, dynamics: Dynamics) -> ModelParameters:
        return model_parameters(self.plan, dynamics, self._centre_hz)

    def coefficients(self, dynamics: Dynamics) -> Floats:
        """The kernel's coefficients for harmonics of unit amplitude."""
        return build_coefficients(self.structure, self.parameters(dynamics), 1 / self.plan.rate)

    def review(self, view: FilterView) -> dict[int, Dynamics]:
        """New dynamics for the channels that should change."""
        return {}

    def close(self) -> None:
        """The stream has ended."""


MakeAdapter = Callable[[Plan, int], Adapter]
"""Builds an adapter from a plan and a number of channels."""
