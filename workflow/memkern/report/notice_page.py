"""The report.html of a fit whose page could not be drawn. It shares no code with that page."""

from html import escape

from memkern.result import Summary

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>A fit without its page</title>
<body style="font: 16px/1.5 system-ui, sans-serif; max-width: 45rem; margin: auto; padding: 1rem;
  overflow-wrap: anywhere">
<h1>A fit without its page</h1>
<p>The fit, whose status is <code>{status}</code>, is in kernel.csv, summary.json and result.nc
beside this file.</p>
<h2>Warnings</h2>
{warnings}
<h2>Repeat this fit</h2>
<p><code>{command}</code></p>
</body>
</html>
"""


def notice_page(summary: Summary) -> str:
    warnings = "\n".join(
        f"<p>{escape(each.message)} <code>[{escape(each.code)}]</code></p>"
        for each in summary.warnings
    )
    texts = {"status": summary.status, "command": escape(summary.command)}
    # A file name that is not valid in the locale's encoding holds surrogates.
    return _PAGE.format(warnings=warnings, **texts).encode(errors="replace").decode()
