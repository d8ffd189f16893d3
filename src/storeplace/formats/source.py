"""The bytes of an input file."""

import codecs
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from storeplace.model.errors import InputError
from storeplace.model.wording import printable, suggestion

_HEAD_BYTES = 8192


@dataclass(frozen=True)
class Source:
    """A file that is not empty, and what messages call it."""

    name: str
    content: bytes

    @property
    def head(self) -> bytes:
        """The start of the content without leading blanks: enough to recognise a format."""
        return self.content[:_HEAD_BYTES].lstrip()

    def utf8(self) -> bytes:
        """The content, for a format that cannot declare an encoding of its own."""
        try:
            if not self.content.isascii():
                self.content.decode()
        except UnicodeDecodeError as error:
            row = self.content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{self.name}, row {row}: the text is not UTF-8. Save the file as UTF-8.") from None
        return self.content


def load(path: str | PathLike[str]) -> Source:
    """The text file at `path`, without its byte-order mark."""
    try:
        file = Path(path)
    except TypeError:
        raise InputError(
            f"read needs the path of a file, not a {type(path).__name__}. "
            "For data in memory use Network.from_networkx or Network.from_arrays."
        ) from None
    name = printable(file)
    try:
        if file.is_dir():
            raise InputError(f"{name}: this is a directory. Name a file in it.")
        content = file.read_bytes().removeprefix(codecs.BOM_UTF8)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file.{_similar_file(file) or ' Check the path.'}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot read the file ({reason}). Check the path and its permissions.") from None
    if not content or content.isspace():
        raise InputError(f"{name}: the file is empty. Give a file with a header row and data.")
    if b"\0" in content:
        raise InputError(f"{name}: the file is binary, or text that is not UTF-8. Save it as CSV in UTF-8.")
    return Source(name, content)


def _similar_file(missing: Path) -> str:
    try:
        return suggestion(missing.name, sorted(sibling.name for sibling in missing.parent.iterdir()))
    except OSError:
        return ""
