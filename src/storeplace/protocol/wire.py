"""Messages, and their form on the wire: one JSON object of bounded size."""

import hashlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

VERSION = 1
MOST_BYTES = 512
MOST_NODES = 1_000_000
IMPOSSIBLE = 1e300  # JSON has no infinity, so costs stop here. No feasible cost comes near it.

Amount = Annotated[float, Meta(ge=0, le=IMPOSSIBLE)]
Number = Annotated[int, Meta(ge=0, lt=1 << 53)]
NodeId = Annotated[str, Meta(pattern=r"^[0-9a-f]{16}\Z")]


class Statement(Struct, frozen=True, omit_defaults=True):
    """All that a node tells one neighbour about its own side of their link."""

    beacon: Annotated[str, Meta(pattern=r"^[01][0-9a-f]{16}\Z")] | None = None
    nodes: Annotated[int, Meta(ge=0, le=MOST_NODES)] = 0
    marker: NodeId | None = None  # The node at which that count last passed a power of two.
    rates: tuple[Amount, Amount] | None = None  # S and R.
    costs: tuple[Amount, Amount] | None = None  # With no copy on this side, and with the copies reaching into it.
    vote: tuple[Amount, NodeId] | None = None
    grant: bool = False
    cycle: bool = False


class Message(Struct, frozen=True):
    version: int
    epoch: Number
    serial: Number
    sizes: tuple[Amount, Amount]  # Of a result and of a query.
    hears: bool
    statement: Statement


class _Header(Struct):
    version: int


class DroppedError(Exception):
    """A message that a node must not act on. Its argument names the counter that it adds to."""


_encoder, _decoder = msgspec.json.Encoder(), msgspec.json.Decoder(Message)
_UNREADABLE = (ValueError, RecursionError, msgspec.DecodeError)


def node_id(name: str) -> str:
    """What stands for a name of any length in messages."""
    return hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:16]


def encode(message: Message) -> bytes:
    return _encoder.encode(message)


def decode(data: bytes) -> Message:
    if len(data) > MOST_BYTES:
        raise DroppedError("oversized")
    try:
        message = _decoder.decode(data)
    except _UNREADABLE:
        raise DroppedError("malformed" if _version_of(data) == VERSION else "other version") from None
    if message.version != VERSION:
        raise DroppedError("other version")
    return message


def _version_of(data: bytes) -> int:
    try:
        return msgspec.json.decode(data, type=_Header).version
    except _UNREADABLE:
        return VERSION
