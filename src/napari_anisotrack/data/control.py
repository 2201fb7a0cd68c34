"""Following and stopping work that runs in another thread."""

from collections.abc import Callable

import numpy as np

Progress = Callable[[str, int, int], None]
"""Called with the stage's name, the items done and their total (0 where there is no count)."""


class Cancelled(Exception):
    """The work was stopped on request."""


class Cancel:
    """A request to stop, which any thread may make. Compiled code reads it from `flag`."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, dtype=np.uint8)

    def set(self) -> None:
        self.flag[0] = 1

    def is_set(self) -> bool:
        return bool(self.flag[0])

    def check(self) -> None:
        if self.flag[0]:
            raise Cancelled
