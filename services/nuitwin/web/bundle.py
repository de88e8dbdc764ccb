"""Packing the page's history view, with its data, into one file that asks for nothing else."""

import base64
import hashlib
import json
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Template

STATIC = Path(__file__).with_name("static")

_ENTRY = "report.js"
_VENDORED = ("uplot", "preact", "htm", "inter")
_IMPORT = re.compile(r'\bfrom "(\.[^"]+)";$', re.MULTILINE)
_STYLE_IMPORT = re.compile(r'@import "([^"]+)";')


def bundle_report(story: Mapping[str, Any]) -> str:
    imports = json.dumps({"imports": _modules(_ENTRY, {})})
    start = f'import "nuitwin/{_ENTRY}";'
    style = _stylesheet()
    policy = (
        f"default-src 'none'; script-src data: {_hash(imports)} {_hash(start)}; "
        f"style-src {_hash(style)}; font-src data:; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    # With no "<" left in it, no name or message can close the element that holds it.
    data = json.dumps(story, separators=(",", ":")).replace("<", "\\u003c")
    template: Template = Template(_read("report.html"), autoescape=True)
    return template.render(
        story=story,
        policy=policy,
        style=style,
        imports=imports,
        start=start,
        data=data,
        licences="\n".join(_read(f"vendor/LICENSE.{name}") for name in _VENDORED),
        icon=_data_url("image/svg+xml", _read("icon.svg").encode()),
    )


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """Return an import map for a module and all that it imports."""

    def rename(match: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[1]))
        _modules(imported, found)
        return f'from "nuitwin/{imported}";'

    if f"nuitwin/{name}" not in found:
        found[f"nuitwin/{name}"] = ""
        source = _IMPORT.sub(rename, _read(name))
        found[f"nuitwin/{name}"] = _data_url("text/javascript;charset=utf-8", source.encode())
    return found


def _stylesheet() -> str:
    sheets = "\n".join(_read(name) for name in _STYLE_IMPORT.findall(_read("style.css")))
    font = _data_url("font/woff2", (STATIC / "vendor/inter.woff2").read_bytes())
    return sheets.replace("../vendor/inter.woff2", font)


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
