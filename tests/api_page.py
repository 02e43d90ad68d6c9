"""Makes docs/api.md from the public names' signatures and docstrings: `python -m tests.api_page`."""

import ast
import enum
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

from pydantic import BaseModel

from tests.promises.interface import python_names

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
WIDTH = 110
OPENING = """\
# Python reference

Every public name, with its signature and its docstring. These names keep working in later releases, and any
other may change. [Python](python.md) is the place to begin, and tells [what you may type](python.md#what-you-may-type).

Unless an entry says otherwise, clocks are an xarray dataset with `clock_bias(time, satellite)` in seconds, with
NaN at gaps. Times are GPS time, a name that ends in `_s` is in seconds, and one that ends in `_m` is in metres.
`progress` is a function that is called with the work done and the work in all.

<!-- Made by `python -m tests.api_page`. Change the docstrings, not this page. -->"""


def page():
    homes, shown, sections = {}, {}, []
    for dotted in python_names():
        home, _, name = dotted.rpartition(".")
        thing = pkgutil.resolve_name(dotted)
        if inspect.ismodule(thing):
            if not callable(thing):
                continue
            thing = thing.__call__
        if home.startswith(("gnssclock.tasks.", "gnssclock.flows.")):  # a module for each: too small for a section
            home, name = home.rpartition(".")[0], dotted.split(".", 2)[2]
        homes.setdefault(home, {})[name] = getattr(thing, "fn", thing)  # a Prefect flow's function

    contents = ["| Package | Holds |", "|---|---|"]
    for home in sorted(homes, key=lambda home: (home.startswith("gnssclock"), home)):
        summary = " ".join(paragraphs(pkgutil.resolve_name(home).__doc__)[0].split())
        contents.append(f"| [{home}](#{anchor(home)}) | {summary} |")
        entries, repeated = [], []
        for name, thing in sorted(homes[home].items(), key=lambda item: reading_order(*item)):
            dotted = f"{home}.{name}"
            first = shown.setdefault(id(inspect.unwrap(thing)), dotted)
            if first == dotted:
                entries += [f"### {dotted}", *entry(name.rpartition(".")[2], thing)]
            else:
                repeated.append(f"[`{name}`](#{anchor(first)})")
        also = [textwrap.fill(f"Also here: {', '.join(repeated)}.", WIDTH)] if repeated else []
        sections += [f"## {home}", summary, *also, *entries]
    return "\n\n".join([OPENING, "\n".join(contents), *sections]) + "\n"


def anchor(heading):
    return heading.replace(".", "").lower()


def reading_order(name, thing):
    """Functions, then classes and constants, then errors."""
    return not inspect.isfunction(thing), inspect.isclass(thing) and issubclass(thing, Exception), name


def entry(name, thing):
    if inspect.isfunction(thing):
        return [code(call(name, thing)), *prose(thing.__doc__)]
    if not inspect.isclass(thing):
        return [code(textwrap.fill(f"{name} = {thing!r}", WIDTH, subsequent_indent="    "))]
    source = inspect.getsource(thing)
    (node,) = ast.parse(source).body
    bases = f"({', '.join(map(ast.unparse, node.bases))})" if node.bases else ""
    lines, notes = [f"class {name}{bases}"], []
    for part in node.body:
        if isinstance(part, ast.FunctionDef) and part.name == "__init__":
            if not issubclass(thing, Exception) and "()" not in (made := call(name, thing.__init__, returns=False)):
                lines[0] = f"class {made}"
        elif isinstance(part, ast.FunctionDef) and not part.name.startswith("_"):
            member = inspect.getattr_static(thing, part.name)
            is_call = inspect.isroutine(member) and not hasattr(member, "attrname")  # no cached property
            shown = call(part.name, getattr(thing, part.name), width=999) if is_call else part.name
            told = " ".join((ast.get_docstring(part) or "").split())
            notes.append(textwrap.fill(f"- `{shown}`{told and ': '}{told}", WIDTH, subsequent_indent="  "))
        elif isinstance(part, ast.Assign | ast.AnnAssign) and not issubclass(thing, BaseModel):
            field = source.splitlines()[part.lineno - 1 : part.end_lineno]  # with its comment
            lines += [] if field[0].lstrip().startswith("_") else field
    return [code("\n".join(lines)), *prose(ast.get_docstring(node)), *(["\n".join(notes)] if notes else [])]


def call(name, function, *, width=WIDTH, returns=True):
    """Annotations as the source spells them, or as `gnsscore.typed` widens them; defaults by their value."""
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    spelt = {each.arg: each.annotation for each in ast.walk(node.args) if isinstance(each, ast.arg)}
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        kind = parameter.annotation if isinstance(parameter.annotation, str) else text(spelt[parameter.name])
        words.append(f"{stars}{parameter.name}: {kind}{default(parameter.default)}")
    result = f" -> {text(node.returns)}" if returns else ""
    line = f"{name}({', '.join(words)}){result}"
    return line if len(line) <= width else "".join([f"{name}(\n", *(f"    {word},\n" for word in words), ")", result])


def text(annotation):
    """Without the quotes of a forward reference, or the path before a class's name."""
    return annotation.value if isinstance(getattr(annotation, "value", None), str) else ast.unparse(annotation)


def default(value):
    if value is inspect.Parameter.empty:
        return ""
    if isinstance(value, enum.Enum):
        return f" = {type(value).__name__}.{value.name}"
    is_plain = value is None or isinstance(value, int | float | str | tuple)
    return f" = {value!r}" if is_plain else " = ..."


def paragraphs(docstring):
    return inspect.cleandoc(docstring or "").split("\n\n")


def prose(docstring):
    """A paragraph that is indented, or set in columns, keeps its shape."""
    return [
        code(textwrap.dedent(part), "text") if "  " in part else part for part in paragraphs(docstring) if part
    ]


def code(lines, language="py"):
    return f"```{language}\n{lines}\n```"


if __name__ == "__main__":
    PAGE.write_text(page())
