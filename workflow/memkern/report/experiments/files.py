"""Figures as files."""

from pathlib import Path

from matplotlib.figure import Figure

from memkern.io.atomic import replacing
from memkern.report.margins import fix_layout


def save(figure: Figure, stem: Path) -> None:
    """STEM.png and STEM.pdf, the same bytes for the same figure."""
    fix_layout(figure)
    for kind, metadata in {"png": {}, "pdf": {"CreationDate": None}}.items():
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as temporary:
            figure.savefig(temporary, format=kind, metadata=metadata)
