"""What a program can rely on, as plain values. Run with a release's Python, it prints that release's."""

import enum
import importlib
import inspect
import json
import pkgutil

import click
from pydantic import BaseModel

PACKAGES = "gnsscore", "gnssclock.configs", "gnssclock.tasks", "gnssclock.flows"


def call_of(thing):
    """The parameters that may be given by position, by name alone, and those that must be given."""
    thing = getattr(thing, "fn", thing)  # a Prefect flow
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, enum.Enum | BaseModel)):
        return {}
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception without an __init__ of its own
        return {}
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    named = [one for one in named if not one.name.startswith("_")]
    return {
        "positional": [one.name for one in named if one.kind is not one.KEYWORD_ONLY],
        "keyword": [one.name for one in named if one.kind is one.KEYWORD_ONLY],
        "required": [one.name for one in named if one.default is one.empty],
    }


def members_of(thing):
    """A class's own public methods and properties. An enum's values are stored, so they count too."""
    if not inspect.isclass(thing) or issubclass(thing, BaseModel):
        return []
    if issubclass(thing, enum.Enum):
        return [f"{name}={member.value}" for name, member in thing.__members__.items()]
    return sorted(name for name in dir(thing) if not name.startswith("_") and not hasattr(Exception, name))


def describe(dotted):
    thing = pkgutil.resolve_name(dotted)
    return {key: value for key, value in (call_of(thing) | {"members": members_of(thing)}).items() if value}


def python_names():
    modules = [importlib.import_module(name) for name in PACKAGES]
    for package in list(modules):
        found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        modules += [importlib.import_module(one.name) for one in found]
    names = [f"{module.__name__}.{name}" for module in modules for name in getattr(module, "__all__", ())]
    steps = [f"{name}.{name.rpartition('.')[2]}" for name in names if name.startswith("gnssclock.tasks.")]
    return sorted([*names, *(step for step in steps if "opening" not in step)])


def flags(command=None, path="gnssclock"):
    command = command or importlib.import_module("gnssclock.flows.cli")._gnssclock
    options = [one for one in command.params if isinstance(one, click.Option)]
    found = {path: sorted(flag for one in options for flag in (*one.opts, *one.secondary_opts))}
    context = click.Context(command)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= flags(command.get_command(context, name), f"{path} {name}")
    return found


def settings():
    return sorted(importlib.import_module("gnssclock.configs.settings").Settings.key_paths())


if __name__ == "__main__":
    parts = {"python": {name: describe(name) for name in python_names()}, "flags": flags()}
    lines = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        + "\n },"
        for part, entries in parts.items()
    )
    print("{", *lines, f' "settings": {json.dumps(settings())}', "}", sep="\n")
