"""The frame and style of every page, which loads nothing from elsewhere."""

from html import escape

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"
STYLE = """
body {font: 15px/1.5 system-ui, sans-serif; color: #1c2330; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem}
h2 {margin: 2rem 0 .2rem; font-size: 1.15rem} h3 {margin: 1.6rem 0 .2rem; font-size: 1rem}
p {margin: .2rem 0 .6rem; color: #4a5568} summary {cursor: pointer}
table {border-collapse: collapse} th, td {padding: .15rem 1.2rem .15rem 0; text-align: left}
thead th {border-bottom: 1px solid #a0aec0}
td {overflow-wrap: break-word; max-width: 40rem; font-variant-numeric: tabular-nums}
figure {display: inline-block; margin: .4rem 1rem 0 0} figure img {width: 28rem; max-width: 100%}
audio {margin: .4rem 0} .scroll {overflow-x: auto}
.tiers {display: grid; grid-template-columns: 7rem 1fr; gap: 2px; font-size: 12px; align-items: center}
.tiers img {display: block; width: 100%; height: 14px} .tiers .spectrum {height: 130px}
.tier {position: relative; height: 22px}
.tier span {position: absolute; box-sizing: border-box; border-left: 1px solid #718096; background: #edf2f7;
  height: 100%; text-align: center; line-height: 22px; overflow: hidden; white-space: nowrap}
.axis span {background: none; text-align: left; padding-left: 3px}
svg {max-width: 100%; font-size: 12px} path {fill: none; stroke: currentColor; stroke-linecap: round}
.grid {stroke: #e2e8f0} .area {fill: currentColor; stroke: none; opacity: .2} .line {stroke-width: 2.5}
.dots {stroke-width: 3; opacity: .4} .y {text-anchor: end}
text {text-anchor: middle; dominant-baseline: central; fill: currentColor}
.name {font-size: 17px; font-weight: 600; stroke: white; stroke-width: 3; paint-order: stroke}
"""


def document(title: str, parts: list[str], allowed: str = "media-src data:") -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}; {allowed}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style>\n" + "\n".join(parts) + "</html>\n"
    )
