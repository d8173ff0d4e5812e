"""Writes a page of the site for each public module, with an entry for each name in its ``__all__``."""

import dataclasses
import importlib
import inspect
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from lizard_opt.solving.parameters import parameters_of

SUBMODULES = (
    "terms",
    "rules",
    "models",
    "heuristics",
    "heuristics.pdda",
    "measures",
    "io",
    "check",
    "report",
    "study",
    "workbench",
    "examples",
    "cli",
)
MODULES = ("lizard_opt", *(f"lizard_opt.{name}" for name in SUBMODULES))
FOLDER = "reference"  # under docs/, while Sphinx runs
SAY_NOTHING = ("Any", "None")  # as types


def page(module_name: str, homes: dict[int, str]) -> str:
    """A module's page. `homes` has the full name under which each object has been described so far."""
    module = importlib.import_module(module_name)
    summary = inspect.getdoc(module).partition("\n\n")[0]
    parts = [f"``{module_name}``\n{'=' * (len(module_name) + 4)}", f".. module:: {module_name}", summary]
    for name in sorted(module.__all__, key=str.lower):
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            parts.append(f".. data:: {name}\n   :no-index:\n\n   The module :mod:`{thing.__name__}`.")
        elif id(thing) in homes:
            parts.append(f".. data:: {name}\n\n   The same as :obj:`{homes[id(thing)]}`.")
        else:
            homes[id(thing)] = f"{module_name}.{name}"
            parts.append(entry(name, thing))
    return "\n\n".join(parts) + "\n"


def entry(name: str, thing: Any) -> str:
    if inspect.isroutine(thing):
        return f".. autofunction:: {name}"
    if not inspect.isclass(thing):
        return f".. data:: {name}\n   :value: {thing!r}"
    foreign = [base.__name__ for base in thing.__mro__ if not base.__module__.startswith("lizard_opt")]
    if thing.__module__ == "lizard_opt.rules":  # their methods are those of Rule
        return f".. autoclass:: {name}"
    return f".. autoclass:: {name}\n   :members:\n   :inherited-members: {', '.join(foreign)}"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    homes: dict[int, str] = {}
    for module in MODULES:
        (folder / f"{module}.rst").write_text(page(module, homes), encoding="utf-8")


def remove_pages(app: Sphinx, error: Exception | None) -> None:
    shutil.rmtree(Path(app.srcdir, FOLDER))


def list_pages(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "api":
        pages = "\n".join(f"{FOLDER}/{module}" for module in MODULES)
        source[0] += f"\n## Every public name\n\n```{{toctree}}\n:maxdepth: 1\n{pages}\n```\n"


def describe_parameters(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """A solver's parameters carry their own help, and are not in its docstring."""
    if what == "class" and dataclasses.is_dataclass(thing) and hasattr(thing, "supports"):
        described = "\n".join(lines)
        found = [spec for spec in parameters_of(thing).values() if f":param {spec.name}:" not in described]
        lines += ["", *(f":param {spec.name}: {spec.help}" for spec in found), ""]


def keep_colons(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Napoleon takes all before a property's first colon for its type. So that colon comes first."""
    if what in ("property", "attribute") and lines:
        lines[0] = f": {lines[0]}"


def state_types(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Types stand as the source writes them. Spelled out, an alias such as ``ArrayLike`` fills several lines."""
    if what == "property":
        function = getattr(thing, "fget", None) or thing.func  # that of a cached property
    elif what in ("function", "method"):
        function = thing
    elif what == "class":
        function = thing.__init__
    else:
        return
    signature = inspect.signature(function)
    described = "\n".join(lines)
    types = {
        f"type {parameter.name}": parameter.annotation
        for parameter in signature.parameters.values()
        if f":param {parameter.name}:" in described
    }
    if what != "class":
        types["type" if what == "property" else "rtype"] = signature.return_annotation
    while lines and not lines[-1]:
        lines.pop()
    if ":param " not in described:
        lines.append("")
    lines += [f":{field}: {text}" for field, text in types.items() if isinstance(text, str) and text not in SAY_NOTHING]
    lines.append("")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("builder-inited", write_pages)
    app.connect("build-finished", remove_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", describe_parameters, priority=600)  # after it
    app.connect("autodoc-process-docstring", state_types, priority=700)
    return {"parallel_read_safe": True}
