"""Reading movies and tracks, and saving results. Each format's library loads when it is first needed."""

from .atomic import write_atomically
from .errors import ChoiceError, UnlinkedError
from .movies import MOVIE_SUFFIXES, describe_movie, is_movie, read_movie
from .results import is_result, read_result, read_results, save_result, save_results
from .spreadsheet import write_table
