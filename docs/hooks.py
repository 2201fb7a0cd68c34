"""For MkDocs: the API reference from the docstrings, and equations as MathML, which needs no script to show."""

import inspect
import re
from html import escape
from importlib import import_module
from typing import Any

from latex2mathml.converter import convert

_MEMBERS = re.compile(r"<!-- members of ([\w.]+)(?:: ([\w ]+))? -->")
_EQUATION = re.compile(r"^\$\$\n(.+?)\n\$\$$", re.DOTALL | re.MULTILINE)
_SECTION = re.compile(r"^(\w+)\n-{3,}\n(.+(?:\n.+)*)", re.MULTILINE)
_ARGUMENT = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = _EQUATION.sub(lambda found: f"<div>{convert(found[1], display='block')}</div>", markdown)
    return _MEMBERS.sub(lambda found: _members(import_module(found[1]), found[2]), markdown)


def _members(module: Any, names: str | None) -> str:
    members = {name: getattr(module, name) for name in (names.split() if names else module.__all__)}
    return "\n".join(_entry(name, member) for name, member in members.items() if callable(member))


def _section(found: re.Match[str]) -> str:
    """One of numpydoc's, as a list."""
    entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", found[2])]
    items = [f"- `{name}`{': ' * bool(text)}{' '.join(text.split())}" for name, _, text in entries]
    return "\n".join([f"**{found[1]}**", "", *items])


def _entry(name: str, member: Any) -> str:
    if not member.__doc__:
        raise ValueError(f"{name} is public, and has no docstring.")
    text = escape(inspect.cleandoc(member.__doc__), quote=False)
    text = _ARGUMENT.sub(r"\n- **\1**: ", text) if inspect.isclass(member) else _SECTION.sub(_section, text)
    if inspect.isclass(member) and issubclass(member, Exception):
        return f"### `{name}`\n\n{text}\n"
    bare = [each.replace(annotation=each.empty) for each in inspect.signature(member).parameters.values()]
    call = escape(f"{name}{inspect.Signature(bare)}")
    return f'### `{name}`\n\n<p><code style="white-space: normal">{call}</code></p>\n\n{text}\n'
