"""The nearest spots within a short reach, in many frames at once. A sweep finds them five times as fast as a tree."""

import numpy as np

from .._jit import kernel


class Nearby:
    """Places are rows of a whole frame number, y and x."""

    def __init__(self, places: np.ndarray) -> None:
        self._low, self._high = places[:, 1].min(), places[:, 1].max()
        keys = self._keys(places, 0.0)
        self._order = keys.argsort()
        self._sorted = np.ascontiguousarray(np.column_stack([keys, places[:, 1:]])[self._order])

    def find(
        self, places: np.ndarray, count: int, reach: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(places, count) the distances to the nearest spots of each place's frame, and their rows.

        Where there are no more within the reach, the distance is infinite.
        """
        asked = np.column_stack([self._keys(places, -reach), places[:, 1:], self._keys(places, reach)])
        squares, found = np.full((len(places), count), np.inf), np.zeros((len(places), count), np.intp)
        _sweep(
            self._sorted,
            self._order,
            np.ascontiguousarray(asked),
            np.full(len(places), np.square(reach), float),
            squares,
            found,
        )
        return np.sqrt(squares, out=squares), found

    def _keys(self, places: np.ndarray, shift: float | np.ndarray) -> np.ndarray:
        """They order by frame, and then by y."""
        y = (places[:, 1] + shift).clip(self._low, self._high) - self._low
        return places[:, 0] + y / (2 * (self._high - self._low) or 1.0)


@kernel
def _sweep(
    spots: np.ndarray,
    rows: np.ndarray,
    asked: np.ndarray,
    limits: np.ndarray,
    squares: np.ndarray,
    found: np.ndarray,
) -> None:
    """spots: key, y and x. asked: the first key, y, x and the last key."""
    last = squares.shape[1] - 1
    for index in range(len(asked)):
        at, size = 0, len(spots)
        while size:
            at += (size - (size >> 1)) * (spots[at + (size >> 1), 0] < asked[index, 0])
            size >>= 1
        while at < len(spots) and spots[at, 0] <= asked[index, 3]:
            down, right = spots[at, 1] - asked[index, 1], spots[at, 2] - asked[index, 2]
            square, rank = down * down + right * right, last
            if square < limits[index] and square < squares[index, last]:
                while rank and square < squares[index, rank - 1]:
                    squares[index, rank], found[index, rank] = (
                        squares[index, rank - 1],
                        found[index, rank - 1],
                    )
                    rank -= 1
                squares[index, rank], found[index, rank] = square, rows[at]
            at += 1
