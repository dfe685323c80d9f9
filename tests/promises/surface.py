"""The public surface as plain data: python -m tests.promises.surface > tests/reference/released/surface.json

Write the file again only at a release, and only when the test passes against the old one.
"""

import argparse
import dataclasses
import inspect
import json
import re
from functools import cached_property
from importlib import import_module

from uqlib import cli
from uqlib.book import notebooks, runs
from uqlib.resources import ROOT

MODULES = ("uqlib", "uqlib.spatial", "uqlib.datasets", "uqlib.simulators", "uqlib.plots", "uqlib.book.page")

MADE_BY_THE_LIBRARY = re.findall(r"autoclass:: (\w+)\(\)", (ROOT / "jupyter-book/api.md").read_text("utf-8"))
"""The API page says that the constructors of results are not public."""

MADE_BY_THE_LIBRARY += ["MapFit", "Information"]


def parameters(function):
    """The name, the kind and the default of each parameter, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def documented_attributes(cls):
    """The names under the heading Attributes, in the docstrings of a class and of its parents."""
    names = []
    for owner in cls.__mro__:
        section = inspect.cleandoc(owner.__doc__ or "").partition("Attributes\n----------\n")[2]
        section = section.partition("Examples\n")[0]
        for entry in re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", section, re.MULTILINE):
            names += entry.split(", ")
    return names


def members(cls):
    """Each documented method's parameters, and None for each attribute."""
    found = dict.fromkeys(documented_attributes(cls))
    found |= dict.fromkeys(getattr(cls, "_fields", ()))
    if dataclasses.is_dataclass(cls) and cls.__name__ not in MADE_BY_THE_LIBRARY:
        found |= {field.name: None for field in dataclasses.fields(cls) if field.init}
    for name, member in inspect.getmembers(cls):
        ours = any(name in vars(owner) for owner in cls.__mro__ if owner.__module__.startswith("uqlib"))
        if not ours or (name.startswith("_") and name not in ("__call__", "__len__")):
            continue
        if inspect.isfunction(member) or inspect.ismethod(member):
            if inspect.getdoc(member) or name.startswith("_"):
                found[name] = parameters(member)
        elif isinstance(member, property | cached_property) and member.__doc__:
            found[name] = None
    return found


def library():
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            full_name = f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            has_no_signature = not callable(value) or (is_class and issubclass(value, Exception))
            found[full_name] = None if has_no_signature or name in MADE_BY_THE_LIBRARY else parameters(value)
            if is_class:
                found |= {f"{full_name}.{member}": signature for member, signature in members(value).items()}
    return found


def commands():
    """What each command takes: how many values, which ones, and the default."""
    (subparsers,) = [action for action in cli._parser()._actions if isinstance(action, argparse._SubParsersAction)]
    found = {}
    for command, parser in subparsers.choices.items():
        found[command] = {}
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                found[command][flag] = {
                    "values": action.nargs,
                    "required": action.required,
                    "default": repr(action.default),
                    "choices": list(action.choices or []),
                }
    return found


def surface():
    of_notebooks = {notebook.name: runs.defaults(notebook) for notebook in notebooks.find(ROOT)}
    return json.loads(json.dumps({"library": library(), "commands": commands(), "notebooks": of_notebooks}))


if __name__ == "__main__":
    parts = []
    for title, entries in surface().items():
        lines = [f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        parts.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
    print("{" + ",\n".join(parts) + "}")
