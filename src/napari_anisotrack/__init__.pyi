from .analysis.editing import edit as edit
from .analysis.estimation import estimate as estimate
from .analysis.inspection import log_likelihood as log_likelihood
from .analysis.inspection import profile as profile
from .analysis.inspection import stability as stability
from .analysis.inspection import windows as windows
from .analysis.mapping import diffusion_map as diffusion_map
from .analysis.pooling import pool as pool
from .analysis.populations import population as population
from .batch.runs import run as run
from .data import Calibration as Calibration
from .data import InputError as InputError
from .data import Movie as Movie
from .data import Result as Result
from .data import Tracks as Tracks
from .io import read_movie as read_movie
from .io import read_result as read_result
from .io import read_tracks as read_tracks
from .io import save_result as save_result
from .model.movies import simulate_movie as simulate_movie
from .model.tracks import simulate as simulate
from .planner import plan as plan
from .plugin.layers import add_to_viewer as add_to_viewer
from .tracking import link as link
from .tracking import track as track

__version__: str
