"""Choosing the detector for a plan. This is the only module that names one."""

from streamtrack.conditioning.plan import Plan
from streamtrack.detection.comb.detector import comb_detector
from streamtrack.detection.interface import Detector


def detector_for(plan: Plan, channels: int) -> Detector:
    return comb_detector(plan, channels)
