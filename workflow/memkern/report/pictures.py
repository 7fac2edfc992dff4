"""Small copies of figures, for pages."""

import io
from pathlib import Path

from PIL import Image


def small_png(path: Path, largest_width: int) -> tuple[bytes, int]:
    """The picture in 256 colours, and its width in pixels before it was reduced."""
    with Image.open(path) as stored:
        width, image = stored.width, stored.convert("RGB")
    image.thumbnail((largest_width, image.height), Image.Resampling.LANCZOS)
    saved = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(saved, "png")
    return saved.getvalue(), width
