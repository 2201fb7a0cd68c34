"""A run's output folder: one run at a time, and nothing removed that a run did not write."""

import hashlib
import json
import logging
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .. import io
from ..data import InputError, Population, Result
from ..data.edits import edits_of
from ..io.atomic import draft_in, writing
from ..io.kinds import kind_of
from ..io.results import edits_as_saved
from ..io.results.store import ARCHIVE_SUFFIX, FILES, home_of, load, store
from .extras import EXTRAS, writers_of

_LOCK = ".anisotrack-lock"
_LEDGER = ".anisotrack-written"
_LOGGER = logging.getLogger("napari_anisotrack")


class Output:
    """The ledger holds the checksums of what runs wrote. Only a file that still has its checksum is ours.

    inputs: the paths that this run reads. run: tells it, with its inputs and settings, from others.
    """

    def __init__(self, folder: Path, inputs: Sequence[Path], run: str, overwrite: bool) -> None:
        self.folder, self._inputs, self._run, self._overwrite = folder, inputs, run, overwrite
        self._unfinished, self._written = "", dict[str, list[str]]()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other runs out. The system lets go of the lock if this one is killed."""
        folder = self.folder
        if folder.is_file() or folder.suffix.lower() == ARCHIVE_SUFFIX:
            raise InputError(f"{folder} names a file. Give a folder for the results.")
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        lock = FileLock(folder / _LOCK, timeout=0)
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows, both tempfile and the lock take a folder that refuses us for one that is busy.
            (probe := draft_in(folder)).touch()
            probe.unlink()
            try:
                with suppress(NotImplementedError):  # some network drives have no locks
                    lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another run is writing into {folder}. Wait for it to end, or choose another folder."
                ) from None
        try:
            with suppress(OSError, ValueError, KeyError, TypeError):
                ledger = json.loads((folder / _LEDGER).read_bytes())
                self._unfinished, self._written = ledger["unfinished"], dict(ledger["files"])
            yield
        finally:
            with suppress(OSError):
                (folder / _LOCK).unlink()
            lock.release()
            with suppress(OSError):
                for place in made:
                    place.rmdir()

    def check(self, extras: Iterable[str]) -> None:
        """Refuse to write a result and these further files over an input, or unasked over anything else."""
        for name in dict.fromkeys([*FILES, *extras, *self._written]):
            file = self.folder / name
            if file.resolve() in self._inputs:
                raise InputError(f"{file} is an input, and would be replaced. Choose another folder.")
            resumes = self._unfinished == self._run and self._is_ours(name)
            if file.exists() and not (self._overwrite or resumes):
                raise InputError(
                    f"{self.folder} already holds {name}. Choose another folder, or replace it with --overwrite."
                )

    def check_refit(self) -> None:
        """A batch cannot be replaced by the new fit of one of its inputs."""
        if any(
            home_of(path) == self.folder.resolve() and kind_of(path) == "result" for path in self._inputs
        ) and (others := len(io.read_results(self.folder)) - 1):
            raise InputError(
                f"{self.folder} is an input, and its {others} other results would be lost. Choose another folder."
            )

    def write(
        self,
        results: Sequence[Result],
        report: bool,
        failures: Mapping[str, str] | None = None,
        population: Population | None = None,
    ) -> None:
        """The results, with the tables of their pools and maps, and of this population. Those of an earlier run go."""
        extras = writers_of(results, report, failures or {}, population)
        self.check(extras)  # something may have been saved here meanwhile
        draft = draft_in(self.folder)
        try:
            with writing(self.folder):
                io.save_results(results, draft)
                files = {file.name: file.read_bytes() for file in draft.iterdir()}
                if io.is_result(self.folder):
                    self._keep_handiwork(results)
                else:
                    for name in files:
                        self._set_aside(name)
                self._record(files)
                store(self.folder, files, overwrite=True)
                for name in EXTRAS:
                    self._replace(name, extras.get(name), draft)
                self._finish(list(extras))
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _replace(self, name: str, write: Callable[[Path], Any] | None, draft: Path) -> None:
        file = self.folder / name
        if write:
            write(draft / name)
            self._set_aside(name)
            self._record({name: (data := (draft / name).read_bytes())})
            io.write_atomically(file, data, overwrite=True)
        elif self._is_ours(name):  # it must not pass for part of this run
            file.unlink()
        elif name in self._written:
            self._set_aside(name)
        elif file.exists():
            _LOGGER.warning(f"{file} is not from this run, and was left as it is.")

    def _keep_handiwork(self, results: Sequence[Result]) -> None:
        """A run can be repeated. Notes typed into its tables cannot, nor can edits to its tracks."""
        saved = edits_as_saved(self.folder)
        if saved is not None and all(not edits or edits in map(edits_of, results) for edits in saved):
            return
        kept = next(
            place for n in count(1) if not (place := self.folder / f"earlier{f'-{n}' * (n > 1)}").exists()
        )
        kept.mkdir()
        for name in FILES:
            with suppress(InputError):
                io.write_atomically(kept / name, load(self.folder, name))
        _LOGGER.warning(f"The result in {self.folder} had been edited, so it is kept in {kept}.")

    def _set_aside(self, name: str) -> None:
        file = self.folder / name
        if file.is_file() and not self._is_ours(name):
            spare = (file.with_stem(f"{file.stem}-earlier{f'-{n}' if n > 1 else ''}") for n in count(1))
            kept = file.rename(next(place for place in spare if not place.exists()))
            _LOGGER.warning(f"{file} was not as a run had left it, so it is kept as {kept.name}.")

    def _is_ours(self, name: str) -> bool:
        file = self.folder / name
        return (
            name in self._written and file.is_file() and _checksum(file.read_bytes()) in self._written[name]
        )

    def _record(self, files: dict[str, bytes]) -> None:
        """Before they are written, so that a run killed at any moment knows both the old and the new."""
        for name, data in files.items():
            self._written[name] = [*self._written.get(name, []), _checksum(data)]
        self._save_ledger(self._run)

    def _finish(self, extras: Sequence[str]) -> None:
        self._written = {name: self._written[name][-1:] for name in extras if name not in FILES}
        if self._written:
            self._save_ledger("")
        else:
            (self.folder / _LEDGER).unlink()

    def _save_ledger(self, unfinished: str) -> None:
        ledger = {"unfinished": unfinished, "files": self._written}
        io.write_atomically(self.folder / _LEDGER, json.dumps(ledger), overwrite=True)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
