"""Self-contained HTML pages: no script, no link to fetch, and every text escaped."""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

_STYLE = """
:root { color-scheme: light; }
* { box-sizing: border-box; }
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
  max-width: 62rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; line-height: 1.25; margin: .8rem 0 .3rem; }
h2 { font-size: 1.2rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d8d8d8; }
h3 { font-size: 1rem; margin: 1.3rem 0 .3rem; }
a { color: #005a8e; }
code, pre { font: .875rem/1.45 ui-monospace, monospace; }
pre { background: #f4f4f4; padding: .7rem; border-radius: 4px; white-space: pre-wrap; }
math { font-size: clamp(.9rem, 4vw, 1.15rem); margin: .15rem 0; }
msub > :last-child { position: relative; top: .15em; }
figure { margin: 0 0 1rem; break-inside: avoid; }
figure img { width: 100%; height: auto; }
figcaption, .aside { color: #555; font-size: .875rem; }
.figures { display: grid; gap: 0 1.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 22rem), 1fr)); }
.scroll { overflow-x: auto; margin: .6rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { padding: .3rem 1rem .3rem 0; text-align: left; vertical-align: baseline;
  border-bottom: 1px solid #e4e4e4; }
th { border-bottom-color: #999; }
.warning, .good { border-left: 5px solid; padding: .5rem .8rem; margin: .6rem 0; }
.warning { border-color: #D55E00; background: #fdf1e7; }
.good { border-color: #009E73; background: #eaf7f2; }
.whole { white-space: nowrap; }
summary { cursor: pointer; margin: .6rem 0; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that is ready for a page. Any other text is escaped on its way in."""


def join(*parts: Any) -> Html:
    """Text, markup and lists of them, one after another. None leaves nothing."""
    return Html("".join(map(_markup, parts)))


def _markup(part: Any) -> str:
    if isinstance(part, Html):
        return part
    if isinstance(part, Iterable) and not isinstance(part, str):
        return join(*part)
    # A file name that is not valid in the locale's encoding holds surrogates.
    return "" if part is None else html.escape(str(part).encode(errors="replace").decode())


def tag(name: str, *content: Any, **attributes: Any) -> Html:
    """tag("p", "a < b", class_="aside") is <p class="aside">a &lt; b</p>."""
    pairs = "".join(
        f' {key.rstrip("_")}="{_markup(str(each))}"' for key, each in attributes.items()
    )
    return Html(f"<{name}{pairs}>" + ("" if name == "img" else f"{join(*content)}</{name}>"))


def section(title: str, *content: Any) -> Html:
    return tag("section", tag("h2", title), *content)


def table(headers: Sequence[Any], rows: Iterable[Sequence[Any]]) -> Html:
    """A table that scrolls by itself on a narrow screen. `headers` may be empty."""
    head = tag("thead", tag("tr", (tag("th", each) for each in headers))) if headers else None
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def picture(image: Any, description: str, caption: Any = None) -> Html:
    """An embedded image: the bytes of a PNG file, or a Matplotlib figure, which becomes SVG."""
    kind = "png" if isinstance(image, bytes) else "svg+xml"
    if not isinstance(image, bytes):
        from memkern.report.margins import fix_svg_layout

        saved = io.BytesIO()
        # The browser draws the text, so that every script of the world has its glyphs.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            fix_svg_layout(image)
            image.savefig(saved, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
        image = saved.getvalue()
    source = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
    return tag(
        "figure", tag("img", src=source, alt=description), caption and tag("figcaption", caption)
    )


def document(title: str, *content: Any) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n{tag("title", title)}\n<style>{_STYLE}</style>\n'
        f"</head>\n{tag('body', tag('h1', title), *content)}\n</html>\n"
    )
