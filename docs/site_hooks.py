"""MkDocs hooks. The pages link to files elsewhere in the repository, so the site takes those in."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_DOCS = Path(__file__).resolve().parent
_ROOT = _DOCS.parent
_PAGES = {_ROOT / "README.md": "index.md", _ROOT / "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: Any) -> Files:
    sources = [*_PAGES, *_DOCS.rglob("*.md")]
    linked = {
        (page.parent / link).resolve() for page in sources for link in _LINK.findall(page.read_text("utf-8"))
    }
    for path in sorted({*_PAGES, *linked}):
        if path.is_file() and not path.is_relative_to(_DOCS):
            files.append(File.generated(config, _in_site(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    source = Path(page.file.abs_src_path).resolve()
    folder = Path(_in_site(source)).parent

    def moved(link: re.Match[str]) -> str:
        return Path(os.path.relpath(_in_site((source.parent / link[0]).resolve()), folder)).as_posix()

    return _LINK.sub(moved, markdown)


def _in_site(path: Path) -> str:
    if path.is_relative_to(_DOCS):
        return path.relative_to(_DOCS).as_posix()
    return _PAGES.get(path, f"repository/{path.relative_to(_ROOT).as_posix()}")
