"""Makes docs/api.md from the public names' signatures and docstrings: `python -m tests.api_page`."""

import ast
import inspect
import pkgutil
import textwrap
from pathlib import Path
from typing import Literal, get_origin

from pydantic import BaseModel

from tests.promises.interface import python_names

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
WIDTH, LONGEST_DEFAULT = 110, 65
OPENING = """\
# Python reference

This page has every public name, with its signature and its docstring. These names keep working in later
releases, and any other may change. Begin with [Python](python.md), which also tells
[what you may type](python.md#what-you-may-type).

Unless an entry says otherwise, clocks are an xarray dataset with `clock_bias(time, satellite)` in seconds,
with NaN at gaps, and times are GPS time. A name that ends in `_s` is in seconds, and one that ends in `_m` is
in metres. `Floats`, `Times`, `Indices` and `Mask` are numpy arrays of floats, `datetime64`, integers and
booleans. `progress` is a function that is called with the work done so far and the work in all.

<!-- Made by `python -m tests.api_page`. Change the docstrings, not this page. -->"""


def page():
    contents, sections, headings = ["| Package | Names |", "|---|---|"], [], {}
    for home, things in public_things().items():
        module, links = pkgutil.resolve_name(home), []
        # The rest of a package's docstring is about its inside.
        sections += [f"## In {home}", *prose(module.__doc__)[: 1 if hasattr(module, "__path__") else None]]
        for name, thing in sorted(things.items(), key=reading_order):
            dotted = f"{home}.{name}"
            own = f"class {dotted}" if inspect.isclass(thing) else dotted
            heading = headings.setdefault(id(inspect.unwrap(thing)), own)  # what two offer stands once
            links.append(link(name.rpartition(".")[2], heading))
            if heading == own:
                sections += [f"### {own}", *entry(dotted, thing)]
        contents.append(f"| {link(home, f'In {home}')} | {', '.join(links)} |")
    return "\n\n".join([OPENING, "\n".join(contents), *sections]) + "\n"


def public_things():
    """By package and name, the library first. The flows' and tasks' modules are too small for sections."""
    homes = {}
    for dotted in python_names():
        thing = pkgutil.resolve_name(dotted)
        if inspect.ismodule(thing) and not callable(thing):
            continue
        home = ".".join(dotted.split(".")[: 2 if dotted.startswith(("gnssclock.f", "gnssclock.t")) else -1])
        function = thing.__call__ if inspect.ismodule(thing) else getattr(thing, "fn", thing)  # fn: of a flow
        homes.setdefault(home, {})[dotted.removeprefix(f"{home}.")] = function
    return dict(sorted(homes.items(), key=lambda item: (item[0].startswith("gnssclock"), item[0])))


def reading_order(item):
    """Functions, then classes and constants, then errors."""
    name, thing = item
    return not inspect.isfunction(thing), inspect.isclass(thing) and issubclass(thing, Exception), name


def link(text, heading):
    return f"[{text}](#{heading.replace('.', '').replace(' ', '-').lower()})"


def entry(dotted, thing):
    module, _, name = dotted.rpartition(".")
    if inspect.isclass(thing):
        return class_entry(name, thing)
    if inspect.isfunction(thing):
        return [code(call(name, thing)), *prose(thing.__doc__)]
    if callable(thing):  # a step of the pipeline, which its module describes
        told = pkgutil.resolve_name(module).__doc__.removeprefix(f"{name}: ")
        return [code(call(name, thing.__call__)), *prose(told[0].upper() + told[1:])]
    return [code(f"{name} = {thing!r}")]


def class_entry(name, thing):
    source = inspect.getsource(thing)
    (node,) = ast.parse(source).body
    bases = f"({', '.join(map(ast.unparse, node.bases))})" if node.bases else ""
    lines, members = [f"class {name}{bases}:"], []
    for part in node.body:
        if isinstance(part, ast.Assign | ast.AnnAssign) and not issubclass(thing, BaseModel):
            field = source.splitlines()[part.lineno - 1 : part.end_lineno]  # with its comment
            lines += [] if field[0].lstrip().startswith("_") else field
        elif isinstance(part, ast.FunctionDef) and part.name == "__init__":
            if parameters(thing.__init__) and not issubclass(thing, Exception):
                lines = [call(name, thing.__init__).removesuffix(" -> None")]
        elif isinstance(part, ast.FunctionDef) and not part.name.startswith("_"):
            is_property = any("property" in ast.unparse(each) for each in part.decorator_list)
            shown = part.name if is_property else call(part.name, getattr(thing, part.name), width=999)
            first, *rest = prose(ast.get_docstring(part)) or [""]
            told = "\n\n".join([f"`{shown}`<br>\n{first}" if first else f"`{shown}`", *rest])
            members.append(f"- {textwrap.indent(told, '  ').lstrip()}")
    listed = ["\n".join(members)] if members else []
    return [code("\n".join(lines).removesuffix(":")), *prose(ast.get_docstring(node)), *listed]


def call(name, function, width=WIDTH):
    words, result = parameters(function), f" -> {spelt(definition(function).returns)}"
    line = f"{name}({', '.join(words)}){result}"
    return (
        line if len(line) <= width else "\n".join([f"{name}(", *(f"    {w}," for w in words), f"){result}"])
    )


def parameters(function):
    """Types as the source spells them, or as `gnsscore.typed` widens them. Short defaults by their value."""
    written = definition(function).args
    types = {each.arg: each.annotation for each in ast.walk(written) if isinstance(each, ast.arg)}
    names = [each.arg for each in (*written.args, *written.kwonlyargs)]
    defaults = dict(zip(names[::-1], [*written.defaults, *written.kw_defaults][::-1], strict=False))
    words = []
    for name, one in inspect.signature(function).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        word = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "") + name
        is_told = isinstance(one.annotation, str) or get_origin(one.annotation) is Literal
        word += f": {str(one.annotation).removeprefix('typing.') if is_told else spelt(types[name])}"
        if one.default is not one.empty:
            is_plain = isinstance(one.default, int | float | str | tuple) and "<" not in repr(one.default)
            is_short = len(repr(one.default)) <= LONGEST_DEFAULT
            word += f" = {repr(one.default) if is_plain and is_short else ast.unparse(defaults[name])}"
        words.append(word)
    return words


def definition(function):
    return ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]


def spelt(annotation):
    return ast.unparse(annotation).strip("'")  # the quotes of a forward reference


def prose(docstring):
    """The paragraphs. One that is indented, or set in columns, keeps its shape."""
    parts = filter(None, inspect.cleandoc(docstring or "").split("\n\n"))
    return [code(textwrap.dedent(part), "text") if "  " in part else part for part in parts]


def code(lines, language="py"):
    """Not "python": the tests run such blocks."""
    return f"```{language}\n{lines}\n```"


if __name__ == "__main__":
    PAGE.write_text(page())
