import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from napari_anisotrack._turns import in_turn, out_of_turn


def test_threads_are_alone_in_turn_and_together_out_of_it():
    turn, meeting, inside = threading.Lock(), threading.Barrier(3, timeout=30), []

    def company():
        inside.append(None)
        time.sleep(0.01)
        count = len(inside)
        inside.pop()
        return count

    def work(_):
        with in_turn(turn):
            before = company()
            with out_of_turn():
                meeting.wait()
            return before, company()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(3))) == [(1, 1)] * 3


def test_an_error_passes_the_turn_on():
    turn = threading.Lock()
    with pytest.raises(ZeroDivisionError), in_turn(turn), out_of_turn():
        _ = 1 / 0
    assert not turn.locked()


def test_a_thread_whose_turn_is_over_leaves_anothers_alone():
    turn = threading.Lock()
    with in_turn(turn):
        pass
    with turn, out_of_turn():
        assert turn.locked()
