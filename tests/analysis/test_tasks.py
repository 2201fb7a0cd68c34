import numpy as np
import pytest

from napari_anisotrack.analysis.fitting import _tasks_of


@pytest.mark.parametrize("seed", range(20))
def test_tasks_hold_every_track_once_and_end_with_the_one_that_fills_them(seed):
    rng = np.random.default_rng(seed)
    sizes, largest = rng.geometric(rng.choice([0.5, 0.01]), rng.choice([0, 1, 500])), rng.choice([1, 600])
    tasks = list(_tasks_of(np.arange(len(sizes)), sizes, largest, rng.integers(1, 9)))
    assert [track for task in tasks for track in task] == list(range(len(sizes)))
    assert all(len(task) and sizes[task[:-1]].sum() < largest for task in tasks)


def test_the_last_tasks_are_small_so_that_threads_finish_together():
    counts = [len(task) for task in _tasks_of(np.arange(1000), np.full(1000, 10), 600, 2)]
    assert counts == sorted(counts, reverse=True) and counts[0] == 60 and counts[-2] == 10
