from pathlib import Path

import numpy as np


def noise_movie(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def noted(value, words):
    return any(words in note for note in value.notes)


def open_files_under(folder):
    """Empty where the system does not list them."""
    links = Path("/proc/self/fd").glob("*")
    return [link.resolve() for link in links if folder in link.resolve().parents]


def written(folder, text, name="tracks.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def rows(tracks):
    return list(tracks.points[["track_id", "frame", "x", "y"]].itertuples(index=False, name=None))
