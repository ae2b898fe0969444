"""The hooks through which MkDocs lists the tasks, and typesets formulas."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert

_LINK = re.compile(r"\]\(([\w-]+\.md)\)")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: Any) -> None:
    """List each task's page after the page of all tasks, as that page groups them."""
    section = next(x["Tasks"] for x in config.nav if isinstance(x, dict) and "Tasks" in x)
    index = Path(config.docs_dir, "tasks/index.md").read_text(encoding="utf-8")
    for title, _, text in (each.partition("\n") for each in index.split("\n## ")[1:]):
        section.append({title: [f"tasks/{x}" for x in dict.fromkeys(_LINK.findall(text))]})


def on_page_content(content: str, **_: Any) -> str:
    """Turn LaTeX into MathML, which browsers show with no script and no outside font."""

    def typeset(found: re.Match[str]) -> str:
        tag = found[1]
        display = "block" if found[1] == "div" else "inline"
        return f'<{tag} class="formula">{convert(html.unescape(found[2]), display=display)}</{tag}>'

    return _FORMULA.sub(typeset, content)
