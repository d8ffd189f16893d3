"""Internal: the distributed protocol of docs/protocol.md, with no I/O and no clock, and its simulator."""
