"""What all tracks of one analysis share."""

from typing import NamedTuple

from .settings import EstimationSettings
from .steps import Observation


class Context(NamedTuple):
    """`settings.dt` is the frame interval in use, if known.

    tumbles: rods turn in space, and are seen in projection. may_tumble: nothing tells whether they do.
    """

    observation: Observation
    settings: EstimationSettings
    length_unit: str
    time_unit: str
    tumbles: bool = False
    may_tumble: bool = False

    @property
    def dt(self) -> float:
        return self.settings.dt or 1.0
