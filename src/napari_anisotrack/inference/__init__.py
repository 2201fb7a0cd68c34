"""From the steps of a track to coefficients, intervals, tests and orientations."""
