"""Copy the gallery's table and figure from results/ into the manual. Run the target first."""

import re
from pathlib import Path

from memkern.pipeline.runtime.docs_copies import PICTURE_PIXELS
from memkern.report.pictures import small_png

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    table = (ROOT / "results/tables/gallery.md").read_text("utf-8")
    picture, _ = small_png(ROOT / "results/figures/gallery.png", PICTURE_PIXELS)
    (ROOT / "docs/results/gallery.png").write_bytes(picture)
    page = ROOT / "docs/gallery.md"
    before, opening, _, closing, after = re.split("(<!-- .* -->\n)", page.read_text("utf-8"))
    page.write_text(f"{before}{opening}{table}\n{closing}{after}", "utf-8")
