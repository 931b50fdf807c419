"""One HTML page that needs nothing but itself. All text that enters it is escaped here."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from sddpc_ros.report.style import STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "warn", "bad", "plain"]


@dataclass
class Section:
    """A titled part of the page. Each method takes plain text, appends, and returns the section."""

    title: str
    _parts: list[str] = field(default_factory=list, repr=False)

    def text(self, text: str) -> "Section":
        return self._add(f"<p>{html.escape(text)}</p>")

    def heading(self, text: str) -> "Section":
        return self._add(f"<h3>{html.escape(text)}</h3>")

    def notice(self, text: str, tone: Tone = "warn") -> "Section":
        """A paragraph that stands out."""
        return self._add(f'<p class="notice {tone}">{html.escape(text)}</p>')

    def bullets(self, items: Iterable[str]) -> "Section":
        return self._add(f"<ul>{_each('li', items)}</ul>")

    def command(self, text: str) -> "Section":
        """A line for a shell, which one click selects."""
        return self._add(f"<pre>{html.escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> "Section":
        """Floats are shown to four digits, and None as a dash."""
        body = "".join(f"<tr>{_each('td', map(cell, row))}</tr>" for row in rows)
        return self._add(
            f'<div class="scroll"><table><thead><tr>{_each("th", header)}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def figure(self, figure: "Figure", caption: str) -> "Section":
        """Embed a figure from `plots.panels` as a picture; the caption is also its alt text."""
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=150, metadata={"Software": None})
        data, words = base64.b64encode(picture.getvalue()).decode(), html.escape(caption)
        return self._add(
            f'<figure><img src="data:image/png;base64,{data}" alt="{words}">'
            f"<figcaption>{words}</figcaption></figure>"
        )

    def _add(self, part: str) -> "Section":
        self._parts.append(part)
        return self


@dataclass(frozen=True)
class Finding:
    """One figure of the verdict."""

    label: str
    value: str
    detail: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Reason:
    """One sentence or two for the verdict, or against it."""

    text: str
    tone: Tone


@dataclass(frozen=True)
class Verdict:
    """What the reader sees first."""

    headline: str
    explanation: str
    tone: Tone
    findings: tuple[Finding, ...] = ()
    reasons: tuple[Reason, ...] = ()


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return "–" if value is None else str(value)


def render(title: str, subtitle: str, verdict: Verdict, sections: Sequence[Section]) -> str:
    """The whole page. Its content policy forbids scripts and every request."""
    findings = "".join(
        f'<div class="finding {each.tone}"><dt>{html.escape(each.label)}</dt>'
        f"<dd><b>{html.escape(each.value)}</b>{html.escape(each.detail)}</dd></div>"
        for each in verdict.findings
    )
    reasons = "".join(f'<li class="{x.tone}">{html.escape(x.text)}</li>' for x in verdict.reasons)
    links = "".join(
        f'<a href="#part-{number}">{html.escape(each.title)}</a>'
        for number, each in enumerate(sections, 1)
    )
    body = "\n".join(
        f'<section id="part-{number}"><h2>{html.escape(each.title)}</h2>{"".join(each._parts)}'
        "</section>"
        for number, each in enumerate(sections, 1)
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title><style>{STYLE}</style></head>
<body><main><header><h1>{html.escape(title)}</h1><p>{html.escape(subtitle)}</p></header>
<div class="verdict {verdict.tone}"><h2>{html.escape(verdict.headline)}</h2>
<p>{html.escape(verdict.explanation)}</p><ul>{reasons}</ul></div>
<dl>{findings}</dl><nav>{links}</nav>
{body}
</main></body></html>
"""


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
