"""Every name, argument and flag of a release still exists, with its position and default.

Run with a release installed, this file prints its list. The lists in this folder never change.
"""

import contextlib
import inspect
import io
import json
import re
from importlib import import_module
from pathlib import Path

import pytest

import trendmf
from trendmf._cli import main

RELEASES = sorted(Path(__file__).parent.glob("public-*.json"))
MODULES = ("bases", "datasets", "dynamics", "heuristics", "metrics", "plotting")


def signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public path with its arguments, or None if it is not called."""
    found = {}
    for module in (trendmf, *(import_module(f"trendmf.{name}") for name in MODULES)):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = signature(value) if callable(value) else None
            for member in dir(value) if inspect.isclass(value) else ():
                # What scikit-learn adds is its own to keep.
                owner = next(cls for cls in value.__mro__ if member in vars(cls))
                method = getattr(value, member)
                ours = owner.__module__.startswith("trendmf") and not member.endswith("_request")
                if ours and not member.startswith("_"):
                    found[f"{path}.{member}"] = signature(method) if callable(method) else None
    return found


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def flags(command):
    """The flags that the help lists, and "flag=choice" for each choice."""
    found = set()
    for flag, choices in re.findall(
        r"(?<![\w-])(--?[a-z][\w-]*)(?: \{(.*?)\})?", help_of(*command.split())
    ):
        found |= {flag, *(f"{flag}={choice}" for choice in choices.split(",") if choice)}
    return found


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_names_and_arguments(path):
    today = names()
    for name, released in json.loads(path.read_text())["names"].items():
        assert name in today
        if released is not None:
            positional = [argument for argument in released if "POSITIONAL" in argument[1]]
            assert today[name][: len(positional)] == positional, name
            assert [argument for argument in released if argument not in today[name]] == [], name
            added = [argument for argument in today[name] if argument not in released]
            assert all(default is not None for _, _, default in added), name


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_flags(path):
    for command, released in json.loads(path.read_text())["flags"].items():
        assert set(released) - flags(command) == set(), command


if __name__ == "__main__":
    commands = ("", "demo", "trend", "impute", "forecast", "decompose", "cluster", "outliers")
    listed = {command: sorted(flags(command)) for command in commands}
    print(json.dumps({"names": names(), "flags": listed}).replace("]], ", "]],\n"))
