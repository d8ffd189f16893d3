"""Figures as files."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from storeplace.formats.output import atomic_file

# Without dates and random ids, the same figure gives the same bytes. Journals refuse Type 3 fonts.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def save_figure(figure: Figure, target: Path) -> None:
    """Write `figure` in the format that the extension of `target` names."""
    kind = target.suffix.lower().lstrip(".")
    with atomic_file(target) as file, rc_context({"pdf.fonttype": 42, "svg.hashsalt": "storeplace"}):
        figure.savefig(file, format=kind, dpi=160, metadata=_METADATA[kind])
