"""An assessment's result as tables, for the page, the terminal and the report."""

import json
from html import escape
from pathlib import Path

from ...atomic import atomic_file
from ...types import Json
from ..live.screen import Table

RESULT, REPORT = "assessment.json", "report.html"
SIMULATED = "The user is simulated, and so is every figure here."
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>cortedge: assessment</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1c2430;
  max-width: 44rem; margin: 2rem auto; padding: 0 1rem; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
td {{ padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #dde2e8; }}
td:first-child {{ text-align: left; padding-left: 0; }}
tr:first-child {{ font-weight: 600; }}
</style>
<h1>Target achievement test</h1>
{body}
<p>cortedge is a research tool, not a medical device.</p>
</html>
"""


def _cell(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value)


def tables(result: Json) -> list[Table]:
    summary = [
        ["simulated user" if result["simulated"] else "figure", "mean"],
        ["success rate", f"{result['success_rate']:.0%} ({result['reached']} of {result['targets']})"],
        ["time to the target", _cell(result["time_s"], "{:.1f} s")],
        ["path efficiency", _cell(result["path_efficiency"], "{:.0%}")],
        ["overshoots a target", f"{result['overshoots']:.1f}"],
        ["movement during rest", f"{result['rest_travel_per_s']:.3f} of a joint's travel a second"],
        ["furthest from the rest pose", _cell(result["rest_offset"], "{:.2f}")],
        ["held by the input guard", f"{result['held_share']:.0%} of the time"],
    ]
    attempts = [
        [
            attempt["target"],
            f"{attempt['time_s']:.1f} s" if attempt["reached"] else "missed",
            _cell(attempt["path_efficiency"], "{:.0%}"),
            str(attempt["overshoots"]),
        ]
        for attempt in result["attempts"]
    ]
    headings = ["target", "time", "efficiency", "overshoots"]
    return [Table("Assessment", summary), Table("Each target", [headings, *attempts])]


def write(result: Json, out: Path) -> Json:
    """Write the report and the figures into `out`, and return the result with the report's path."""
    rules = result["rules"]
    paragraphs = [
        SIMULATED if result["simulated"] else "",
        "" if result["complete"] else f"The test was cut short of its {rules['targets']} targets.",
        f"{result['bundle']} decoded {result['source']}. A target counts once every joint has stayed within "
        f"{rules['tolerance']:g} of it for {rules['dwell_s']:g} s, inside {rules['limit_s']:g} s. A joint's "
        "travel runs from 0 to 1. Time and path efficiency are those of the targets that were reached.",
    ]
    parts = [f"<p>{escape(text)}</p>" for text in paragraphs if text]
    for table in tables(result):
        rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table.rows)
        parts.append(f"<h2>{table.title}</h2>\n<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")
    for name, text in ((REPORT, _PAGE.format(body="\n".join(parts))), (RESULT, json.dumps(result, indent=1))):
        with atomic_file(out / name) as file:
            file.write(text.encode(errors="replace"))
    return result | {"report": str(out / REPORT)}
