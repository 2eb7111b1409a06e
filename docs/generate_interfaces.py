"""The text of docs/interfaces.md. It reads the source, so it is the same whether or not that is compiled."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

FRAMEWORK = Path(__file__).parents[1] / "framework"
INTRODUCTION = """\
<!-- Written by docs/generate.py from the source. Edit the docstrings and run it again. -->

# `pdsqp.interfaces`

Everything that a component may import from the framework, besides `pdsqp.plugins`.
[Plugins](plugins.md) shows how the parts fit. Vectors are in scaled standard form: n variables, then
one slack for each of the m rows. Equation numbers are those of [the thesis](bibliography.md).
A subclass must write the methods in bold. `help` shows the types of arguments."""
TOPICS = {
    "Components": ("base.components", "iteration.slots", "iteration.control_slots", "linalg.factorization"),
    "Events and phases": ("iteration.events", "iteration.phases"),
    "The run": (
        *(f"iteration.{name}" for name in ("run", "state", "merit", "filter", "optimality", "roughness")),
        "problems",
    ),
    "The subproblem": ("iteration", "linalg.kkt", "quadratic"),
    "Factors and matrices": ("linalg",),
    "Exceptions": ("base.endings", "base.errors"),
    "Arrays": ("",),
}
"""A name goes under the first topic that has the start of its module's name."""
COMPILED_BASES = {
    "Workspace": "pdsqp.linalg.workspace",
    "Faces": "pdsqp.iteration.faces",
    "Points": "pdsqp.problems.points",
    "Calls": "pdsqp.problems.calls",
}


def page() -> str:
    """The text of the page."""
    entries: dict[str, dict[str, str]] = {topic: {} for topic in TOPICS}
    for statement in ast.walk(ast.Module(_body("pdsqp.interfaces"), [])):
        if (
            isinstance(statement, ast.ImportFrom)
            and statement.module
            and statement.module.startswith("pdsqp.")
        ):
            home = statement.module.removeprefix("pdsqp.")
            topic = next(topic for topic, starts in TOPICS.items() if home.startswith(starts))
            for alias in statement.names:
                entries[topic][alias.name] = "\n\n".join(_entry(alias.name, _body(statement.module)))
    parts = [INTRODUCTION]
    for topic, names in entries.items():
        parts += [f"## {topic}", *names.values()]
    return "\n\n".join(parts) + "\n"


def _body(module: str) -> list[ast.stmt]:
    return ast.parse(FRAMEWORK.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")).body


def _entry(name: str, body: list[ast.stmt]) -> Iterator[str]:
    yield f"### `{name}`"
    for node, following in zip(body, [*body[1:], None], strict=True):
        match node:
            case ast.ClassDef() if node.name == name == "Problem":
                yield "The problem as the user states it: see [Modelling](modelling.md)."
            case ast.ClassDef() if node.name == name:
                yield from _class(node, _inherited(node))
                if name == "Run":
                    yield from list(_entry("Position", _body("pdsqp.iteration.position")))[1:]
            case ast.FunctionDef() if node.name == name:
                yield from (f"`{_signature(node)}`", ast.get_docstring(node) or "")
            case ast.Assign(targets=[ast.Name(id=found)]) | ast.AnnAssign(ast.Name(id=found)) if (
                found == name
            ):
                yield f"`{ast.unparse(node.value or node)}`"
                if isinstance(following, ast.Expr):
                    yield ast.literal_eval(following.value)
            case ast.ImportFrom(module=str(module)) if any(alias.name == name for alias in node.names):
                yield from list(_entry(name, _body(module)))[1:]


def _inherited(node: ast.ClassDef) -> list[ast.stmt]:
    """The methods that a class has from a compiled base, as the twin of that defines them."""
    own = {each.name for each in node.body if isinstance(each, ast.FunctionDef)}
    return [
        method
        for base in map(ast.unparse, node.bases)
        if base in COMPILED_BASES
        for twin in _body(COMPILED_BASES[base])
        if isinstance(twin, ast.ClassDef) and twin.name == base
        for method in twin.body
        if isinstance(method, ast.FunctionDef) and method.name not in own
    ]


def _class(node: ast.ClassDef, inherited: list[ast.stmt]) -> Iterator[str]:
    """The docstring, and one table of the attributes and methods. A record's fields come in their order."""
    text, *listed = re.split(r"\n+(?:Attributes|Args):\n", ast.get_docstring(node) or "")
    yield text
    rows = [
        [re.sub(r"\w+", r"`\g<0>`", names), meaning]
        for names, meaning in re.findall(
            r"^ {4}(\w[\w, ]*): (.*(?:\n {8}.*)*)", "\n".join(listed), re.MULTILINE
        )
    ]
    if node.decorator_list or any(ast.unparse(base) == "NamedTuple" for base in node.bases):
        fields = [_named(each.target, each.value) for each in node.body if isinstance(each, ast.AnnAssign)]
        if fields := [field for field in fields if not field.startswith("_")]:
            yield f"`{node.name}({', '.join(fields)})`"
    for method in *inherited, *node.body:
        if isinstance(method, ast.FunctionDef) and _is_for_components(method):
            decorators = " ".join(map(ast.unparse, method.decorator_list))
            head = f"`{method.name if 'property' in decorators else _signature(method)}`"
            rows.append(
                [f"**{head}**" if "abstractmethod" in decorators else head, ast.get_docstring(method) or ""]
            )
    if rows:
        yield table(["Member", "Meaning"], rows)


def _is_for_components(method: ast.FunctionDef) -> bool:
    doc = ast.get_docstring(method)
    return bool(doc) and not method.name.startswith("_") and not str(doc).startswith("For the loop")


def _signature(node: ast.FunctionDef) -> str:
    """Without the types of the arguments, which their names give away."""
    names = [ast.Name(each.arg) for each in node.args.args if each.arg not in ("self", "cls")]
    defaults = [None] * (len(names) - len(node.args.defaults)) + node.args.defaults
    keywords = [
        _named(ast.Name(k.arg), v) for k, v in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
    ]
    arguments = ", ".join([*map(_named, names, defaults), *["*"] * bool(keywords), *keywords])
    returned = ast.unparse(node.returns).replace("'", "").replace(" | ", "|") if node.returns else "None"
    return f"{node.name}({arguments})" + ("" if returned in ("None", "Any") else f" -> {returned}")


def _named(name: ast.expr, default: ast.expr | None) -> str:
    text = ast.unparse(default) if default else ""
    return ast.unparse(name) + (f"={text}" if text and not text.startswith("attrs.") else "")


def table(header: list[str], rows: list[list[str]]) -> str:
    """A table in Markdown."""
    lines = [header, ["-"] * len(header), *rows]
    return "\n".join(
        "|" + "|".join(" ".join(cell.split()).replace("|", "\\|") for cell in line) + "|" for line in lines
    )
