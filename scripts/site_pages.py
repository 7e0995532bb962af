"""MkDocs hooks. They add the pages that lie outside docs/, and typeset the formulas."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from mkdocs.structure.files import File, Files

import lce

ROOT = Path(__file__).parent.parent
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def api_page() -> str:
    public = (getattr(lce, name) for name in sorted(lce.__all__) if name != "__version__")
    entries = "".join(f"::: {each.__module__}.{each.__name__}\n\n" for each in public)
    return f"# API reference\n\nAll these names are in `lce`, as in `lce.gap`.\n\n{entries}"


class PlainBrackets(Extension):
    """Docstrings hold matrix elements such as <a|H|b>, which are no HTML."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.inlinePatterns.deregister("html")
        md.preprocessors.deregister("html_block")


def on_config(config: Any) -> None:
    config.markdown_extensions.append(PlainBrackets())


def on_files(files: Files, config: Any) -> Files:
    pages = {"api.md": api_page()}
    for name, source in (("index.md", "README.md"), ("contributing.md", "CONTRIBUTING.md")):
        pages[name] = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"\]\((\.\./)?CONTRIBUTING\.md", "](contributing.md", markdown)
    return re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', markdown, flags=re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    """As MathML, which a browser shows without a script or a network."""

    def typeset(match: re.Match[str]) -> str:
        if match[1] == "span":
            return convert(html.unescape(match[2]))
        return f"<p>{convert(html.unescape(match[2]), display='block')}</p>"

    return FORMULA.sub(typeset, content)
