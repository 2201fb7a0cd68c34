import argparse
import sys

from . import SECTIONS, main

parser = argparse.ArgumentParser(
    prog="python -m tests.validation.paper",
    description="Redraw the paper's simulated figures, and check them.",
)
parser.add_argument("folder", nargs="?", help="where to put the figures; without it, none are saved")
parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
arguments = parser.parse_args()
sys.exit(0 if main(arguments.folder, arguments.only) else 1)
