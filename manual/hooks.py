"""The hooks through which MkDocs gets the generated pages, and typesets formulas."""

import html
import re
import sys
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

sys.path.insert(0, str(Path(__file__).parents[1]))  # MkDocs loads this file by its path

from manual import task_pages
from schedtest_gym import SUITES

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: Any) -> None:
    """List each task's page after the page of all tasks."""
    section = next(x["Tasks"] for x in config.nav if isinstance(x, dict) and "Tasks" in x)
    for suite, tasks in SUITES.items():
        section.append({task_pages.TITLES[suite]: [f"tasks/{name}.md" for name in tasks]})


def on_files(files: Any, config: Any) -> None:
    """Add the generated pages and their pictures."""
    for path, content in task_pages.generated():
        files.append(File.generated(config, path, content=content))


def on_page_content(content: str, **_: Any) -> str:
    """Turn LaTeX into MathML, which browsers show with no script and no outside font."""

    def typeset(found: re.Match[str]) -> str:
        tag, display = found[1], "block" if found[1] == "div" else "inline"
        return f'<{tag} class="formula">{convert(html.unescape(found[2]), display=display)}</{tag}>'

    return _FORMULA.sub(typeset, content)
