"""The errors' covariance is near one of those that the intervals allow for."""

from geosac.premises.base import ASSUMED, Premise, Verdict

KNOWN_COVARIANCE = Premise(
    "the pattern runs through these weights",
    lambda _: Verdict(ASSUMED, "The errors are taken to be a smooth field on them, plus noise."),
)
OF_COEFFICIENTS = (KNOWN_COVARIANCE,)
