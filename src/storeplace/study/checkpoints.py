"""The finished parts of a long run, in a hidden folder beside its output."""

import hashlib
import logging
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from storeplace.formats.output import atomic_file

# Parts are cut and named by rules that belong to this format. A change to those needs a new number and a migration.
RUN_FORMAT = 1


@dataclass(frozen=True)
class Checkpoints:
    """The folder's name comes from all that decides the result, so only the same run ever finds it."""

    folder: Path

    @classmethod
    def of(cls, beside: Path, kind: str, *decisive: str | bytes) -> "Checkpoints":
        digest = hashlib.sha256()
        for item in decisive:
            digest.update(hashlib.sha256(item.encode() if isinstance(item, str) else item).digest())
        folder = beside / f".storeplace-{kind}-{RUN_FORMAT}-{digest.hexdigest()[:16]}"
        if folder.is_dir():
            logging.getLogger("storeplace").info("resuming an interrupted run from its parts in %s.", folder)
        return cls(folder)

    def path(self, name: str) -> Path:
        return self.folder / name

    def has(self, name: str) -> bool:
        return self.path(name).exists()

    def writing(self, name: str) -> AbstractContextManager[BinaryIO]:
        self.folder.mkdir(exist_ok=True)
        return atomic_file(self.path(name))

    def remove(self, *patterns: str) -> None:
        """Remove the parts that match `patterns`, or else all, and the folder once it holds no others."""
        for pattern in (*(patterns or "*"), ".*.tmp"):
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
