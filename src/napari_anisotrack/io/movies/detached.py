"""A file object for libraries that keep state between frames, which must not keep the file open."""

import io
import os
from pathlib import Path
from typing import Any


class DetachedFile(io.RawIOBase):
    """Opens the file for each read, so that it can be moved or deleted on Windows in between."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path, self._size, self._position = path, path.stat().st_size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = (
            offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        )
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._path.open("rb") as file:
            file.seek(self._position)
            count = file.readinto(buffer)
        self._position += count
        return count
