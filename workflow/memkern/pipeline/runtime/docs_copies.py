"""Copy results for the manual. As a script, it takes a folder and then the files."""

import sys
from pathlib import Path

from memkern.io.atomic import replacing
from memkern.pipeline.runtime.bridge import refusing_bad_input
from memkern.report.pictures import small_png

PICTURE_PIXELS = 1400


def copy_files(folder: Path, sources: list[Path]) -> None:
    """A `beyond` table is optional, so an earlier copy that is not renewed is removed."""
    for source in sources:
        is_picture = source.suffix == ".png"
        content = small_png(source, PICTURE_PIXELS)[0] if is_picture else source.read_bytes()
        with replacing(folder / source.name) as temporary:
            temporary.write_bytes(content)
        print(f"Wrote {folder / source.name}")
    for earlier in set(folder.glob("beyond_*.md")) - {folder / source.name for source in sources}:
        earlier.unlink()
        print(
            f"memkern: warning: removed {earlier}, whose table is not current. "
            "`./run beyond docs` makes it."
        )


if __name__ == "__main__":
    with refusing_bad_input():
        copy_files(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
