"""What a track is found to be. Tables hold the members as plain text."""

from enum import StrEnum


class Verdict(StrEnum):
    """The answer to "is the diffusion anisotropic?"."""

    ANISOTROPIC = "anisotropic"
    AMBIGUOUS = "ambiguous"
    NOT_DETECTED = "not_detected"
    NOT_FITTED = "not_fitted"

    @property
    def meaning(self) -> str:
        return _VERDICT_MEANINGS[self]


_VERDICT_MEANINGS = {
    Verdict.ANISOTROPIC: "Step lengths and step directions both show an axis.",
    Verdict.AMBIGUOUS: "A fast-turning rod, or a sphere with uneven steps or wrong links.",
    Verdict.NOT_DETECTED: "No evidence of anisotropy; the ratio's upper limit says what is excluded.",
    Verdict.NOT_FITTED: "Too short, immobile or otherwise unusable.",
}
VERDICTS = tuple(verdict.value for verdict in Verdict)


class Motion(StrEnum):
    """The answer to "what kind of motion is it?"."""

    FREE = "free"
    GUIDED = "guided"
    SUBDIFFUSIVE = "subdiffusive"
    CONFINED = "confined"
    DIRECTED = "directed"
    IMMOBILE = "immobile"
    UNKNOWN = "unknown"


MOTIONS = tuple(motion.value for motion in Motion)
EXPLAINS_AXIS = (Motion.GUIDED, Motion.CONFINED, Motion.DIRECTED)
"""The motions whose own model gives the steps an axis, which is then no evidence of a rod."""


class RodEvidence(StrEnum):
    """The answer to "is the particle a rod, and how do we know?"."""

    IMAGE = "image"
    MOTION = "motion"
    NONE = "none"
