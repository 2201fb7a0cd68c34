"""The thresholds that decide a track's cleaning, motion and verdict, and whether it or a population holds rods.

Each says where it comes from: derived, cited, simulated, from real files, or a rule of thumb. Times are in frames.
A gain is twice a log-likelihood ratio, and a penalty is what a model must gain to draw level with a simpler one.
"""

# 1. Cleaning.
OUTLIER_COST = 7.0
"""Derived: minus the log of the prior odds of a wrong link or a misplaced point. A step is then cut beyond 18 times
the mean square, which motion along a line reaches once in 50,000 steps."""
FAR = 8.0
"""A rule of thumb: the least variance of an outlier, over that of an ordinary step."""
LONGEST_EXCURSION = 30
"""A rule of thumb: the most points in a row that can be misplaced."""
MOST_JUMPS = 0.05
"""A rule of thumb: more than this share of jumps, and more than two, are the motion itself."""
STEPS_TO_CLEAN = 9
"""A rule of thumb: in a pool or a population, a track with fewer steps does not show by itself which is an outlier."""

# 2. The table of models.
STEADY_VELOCITY_PENALTY = 13.8
"""Derived: chi-squared with two degrees of freedom exceeds this once in a thousand."""
SHORT_TRACK = 12
"""Simulated: on a track of n steps, chance raises the gain of a motion by the share of this over n."""
DIFFUSION_PENALTY = 5.4
"""Derived: the 1% point of the gain over standing still, which is half 0 and half chi-squared."""
ROD_PENALTY = 8.0
"""Simulated: about one sphere in twenty gains this much as a rod."""
PLAIN_AXIS = 16.0
"""Simulated: about one sphere in a thousand gains this much as a rod. It is asked of a line, and of the turning of
a rod that is held."""
TWO_STATES_PENALTY = 12.0
"""Simulated: about one steady track in a thousand gains this much."""
PARAMETER_PENALTY = 5.5
"""Simulated: under one free track in a hundred gains this much by one rate or exponent."""
AXIAL_PENALTY = PARAMETER_PENALTY + ROD_PENALTY
"""Derived: a motion that brings its own axis, as a channel or runs do, pays for a rate and for a rod's axis."""
BETWEEN_KURTOSES = 2.4
"""Derived: halfway between the kurtosis of the positions between walls, 1.8, and that in a trap, 3."""
SMOOTHING = 0.04
"""A rule of thumb: in the rivals, noise may be negative by this share of a step's variance. So chance, or a camera's
smoothing, does not take a blurred track beyond free diffusion."""
LARGEST_EXPONENT = 0.85
"""A rule of thumb: the untidy noise of real tracks gives exponents of the MSD down to this."""
LEAST_PERSISTENCE = 0.25
"""A rule of thumb: the share of a step's variance that a velocity's correlations must add up to, from lag two on."""
BRIEF_VELOCITY = 0.3
"""From one real movie: compression gives spheres a velocity that decays as slowly as this, in every direction."""
FOLLOWABLE = 0.3
"""Derived: above this D_theta dt, under a tenth of an axis is left after the two frames at which the direction test
begins to look. Such a fit explains the lengths of the steps, and not their directions."""
LINE_RATIO = 30.0
"""A rule of thumb: real fibres reach ratios of 8, and sliding along a line 200 and more. Beyond this one, nothing
is seen across the axis."""
SCREEN = 0.5
"""Simulated: a model is fitted only if a score test promises this share of its penalty."""
SMALL_EXTENT = 0.3
"""Simulated: or, for walls and traps, if the positions spread by less than this share of what free ones do."""

# 3. The check of fit.
MISFIT_GAIN = 15.0
"""Simulated: a score or a gain that under one sound track in a thousand reaches."""
MISFIT_SIZE = 0.06
"""A rule of thumb: squared correlations must also add up to this much more than chance gives. One lag of 0.25 does."""
LEFT_UNEXPLAINED = 0.4
"""A rule of thumb: a rival that leaves less than this share of free diffusion's misfit is of the right kind."""
STUCK_CONTRAST = 50.0
"""From real nanorods: a state this much slower than the other is stuck, and brief moves between are hops."""

# 4. The conclusion.
NOISE_AXIS = 4.0
"""From real nanorods: noise whose variances differ this many times more than the steps' decides their directions."""
BRIEF = 6.25
"""From real beads that cells push about: their axes and their bursts last fewer frames than this. An axis lasts
1 / (4 D_theta dt). A long object's error of position lasts no longer."""
RIGID_RATIO = 2.0
"""Cited: the limit of Tirado and Garcia de la Torre's formulas for an infinitely thin rod in bulk liquid."""
LEAST_RATIO = 1.2
"""A rule of thumb: pixels that are 10% from square, or a slight astigmatism, give spheres a ratio up to this."""
LEAST_RELAXATION = 0.02
"""A rule of thumb: in a pool, the choice of tracks or the removal of drift can cause a slower pull back than this."""
MISJUDGED = 0.05
"""Simulated: up to this share of free tracks is given another motion by chance."""
MIXTURE_FREEDOM = 2.6
"""Simulated: among spheres, the gain of the best mixture with rods is at most chi-squared with so many degrees."""
LEAST_TRAVEL = 3.0
"""A rule of thumb: diffusion that adds up to fewer noise variances than this over a typical track cannot be told
from none."""

# The image of a body.
IMAGE_GAIN = 12.0
"""Simulated: what a lasting elongation gains on noise in one sphere of 1000. Half is asked across its main
line."""
FAINT = 0.7
"""From real beads: their elongation seldom exceeds this share of their spot's variance, an aspect ratio of 1.4."""
TURNING_TOLERANCE = 3.5
"""A rule of thumb: the factor by which a faint rod's D_theta L^2 / D may differ from a cylinder's. Fifty points leave
it uncertain by 1.7, and a wall changes it too."""
MOST_EXCESS = 1.0
"""Derived: the relative variance of |q|^2 is 0 for a rod in a plane, 3/7 in space, and 1 for a Gaussian q."""
PLACE_CORRELATION = 0.12
"""From one real movie: the sizes of a spot's steps and of its changes of shape correlate by 0.4 in compressed video,
and by under 0.05 for simulated rods."""
STRAY_BODIES = 0.01
"""From real beads: fewer than this share of spheres pass for bodies, and they say nothing of the movie."""
TUMBLING_EXCESS = 0.15
"""Derived: a third of that variance in space, which leaves room for a length that seems to vary by 10%."""
TUMBLING_PERSISTENCE = 0.06
"""Simulated: in space a turn's size correlates with those just before by 0.1 to 0.3, and in a plane not at all."""
SURE = 3.0
"""Derived: the standard errors that chance exceeds about once in a thousand."""

# The axis of the place.
PLACE_LEVEL = 0.01
"""A rule of thumb: the level at which the place's axis is allowed for, and at which a rod's own must then show."""
TRACKS_OF_A_PLACE = 4.0
"""A rule of thumb: fewer tracks of equal weight than this say nothing of a place, nor of their own scatter."""

# 5. Notes.
STEPS_TO_TELL_MOTION = 150
"""Simulated: on shorter tracks, over a fifth of those in a channel or on brief runs pass for free."""
NOTEWORTHY = 0.05
"""A rule of thumb: a smaller share of zero steps, or of D_a - D_b hidden by turning, changes too little to mention."""
