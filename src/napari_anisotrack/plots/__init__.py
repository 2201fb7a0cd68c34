"""Figures from results. Each function returns a new matplotlib Figure, and needs neither Qt nor pyplot."""

from .overview import overview_figure
from .planning import plan_figure
from .population import coefficients_figure, distribution_figure, verdicts_figure
from .track import cross_check_figure, moments_figure, orientation_figure, profile_figure, windows_figure

__all__ = [
    "coefficients_figure",
    "cross_check_figure",
    "distribution_figure",
    "moments_figure",
    "orientation_figure",
    "overview_figure",
    "plan_figure",
    "profile_figure",
    "verdicts_figure",
    "windows_figure",
]
