"""Python functions to C functions: one copy for each set of arrays and flags they are given."""

import ast
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from sddpc_ros.codegen.expressions import Expressions, operator_of
from sddpc_ros.codegen.layout import Field
from sddpc_ros.codegen.values import (
    INT,
    REAL,
    Group,
    TranslationError,
    Value,
    as_real,
    scalar,
    variable,
)

_KINDS = {"int": INT, "bool": INT, "float": REAL, "None": "void"}


class Program:
    """C for a kernel. The `prelude` and the types `constants` and `state` go before it."""

    def __init__(self, constants: Any, state: Any) -> None:
        self._roots = [Group("c", (), constants), Group("s", (), state)]
        self.tables: dict[str, str] = {}
        self._names: dict[Any, str] = {}
        self._functions: list[str] = []

    @property
    def text(self) -> str:
        code = "\n".join(self._functions)
        used = set(re.findall(r"\btable_\w+", code))
        tables = "".join(text for name, text in self.tables.items() if name in used)
        return f"{tables}\n{code}"

    def reads(self, field: Field) -> bool:
        """Whether the code so far uses this member of the constants."""
        return any(re.search(rf"\bc->{field.name}\b", text) for text in self._functions)

    def entry(self, function: Callable[..., Any]) -> str:
        """Translate `function(constants, state)`, and return its C name."""
        return self.specialise(function, self._roots)[0]

    def specialise(self, function: Any, arguments: list[Any]) -> tuple[str, str, list[str]]:
        """Return the C name, the return type, and the arguments that are left to pass."""
        tree = _definitions(inspect.getfile(function))[function.__name__]
        translator = _Function(function.__globals__, self)
        key: list[Any] = [function]
        parameters, passed = ["const constants *restrict c", "state *restrict s"], ["c", "s"]
        for parameter, argument in zip(tree.args.args, arguments, strict=True):
            name, annotation = parameter.arg, ast.unparse(parameter.annotation or parameter)
            if isinstance(argument, Group):
                key.append((argument.root, argument.path))
            elif annotation == "bool" and argument.known is not None:
                key.append(argument.known)
            elif argument.shape:
                (size,) = argument.shape
                key.append(size)
                parameters.append(f"real *{translator.body.fresh(name)}")
                passed.append(f"&{argument.at(['0'])}")
                argument = variable(REAL, name, (size,))
            else:
                key.append(None)
                parameters.append(f"{_KINDS[annotation]} {translator.body.fresh(name)}")
                passed.append(argument.text)
                argument = scalar(_KINDS[annotation], name)
            translator.scope[name] = argument
        returns = _KINDS[ast.unparse(tree.returns or tree)]
        if tuple(key) not in self._names:
            module = function.__module__.rpartition(".")[2]
            name = f"{module}_{function.__name__.strip('_')}_{len(self._names)}"
            self._names[tuple(key)] = name
            translator.statements(tree.body)
            unused = " ".join(f"(void){text.split()[-1].lstrip('*')};" for text in parameters)
            self._functions.append(
                f"static {returns} {name}({', '.join(parameters)})\n"
                f"{{\n    {unused}\n{translator.body.text}\n}}\n"
            )
        return self._names[tuple(key)], returns, passed


@functools.cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    nodes = ast.parse(Path(file).read_text(encoding="utf-8")).body
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}


class _Function(Expressions):
    """Statements. A branch on a size or a constant flag is decided here, not in C."""

    def __init__(self, namespace: dict[str, Any], program: Program) -> None:
        super().__init__(namespace, program.tables)
        self._program = program

    def call(self, function: Any, arguments: list[Any], named: dict[str, Any]) -> Any:
        try:
            arguments = list(inspect.signature(function).bind(*arguments, **named).args)
        except TypeError as error:
            raise TranslationError(f"{function.__name__}: {error}") from None
        name, returns, passed = self._program.specialise(function, arguments)
        text = f"{name}({', '.join(passed)})"
        if returns == "void":
            return self.body.line(f"{text};")
        return self.body.stored(scalar(returns, text), "returned")

    def statements(self, nodes: list[ast.stmt]) -> bool:
        """Translate until a statement that always leaves, and say whether there was one."""
        for node in nodes:
            try:
                if self.visit(node):
                    return True
            except TranslationError as error:
                place = f"{self._namespace['__file__']}, line {node.lineno}"
                raise TranslationError(f"{place}: {error}") from None
        return False

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)

    def visit_Assign(self, node: ast.Assign) -> None:
        target, *others = node.targets
        if others:
            self.generic_visit(node)
        if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
            first, *later = (self.visit(item) for item in node.value.elts)
            for item, value in zip(target.elts, [first, *map(self._now, later)], strict=True):
                self._assign(item, value)
        else:
            self._assign(target, self.visit(node.value))

    def _now(self, value: Any) -> Any:
        """Evaluated before a later statement can change it. A view stays one, as in NumPy."""
        if isinstance(value, Group) or value.known is not None or (value.shape and value.view):
            return value
        return replace(self.body.stored(value), view=False)

    def _assign(self, target: ast.expr, value: Value | Group) -> None:
        if not isinstance(target, ast.Name):
            self.body.assign(self.visit(target), value)  # type: ignore[arg-type]
        elif isinstance(value, Group):
            self.scope[target.id] = value
        elif value.shape and value.view:
            raise TranslationError(f"`{target.id}` would be a view: copy it")
        else:
            if target.id not in self.scope or self.scope[target.id].shape != value.shape:
                self.scope[target.id] = self.body.local(target.id, value.kind, value.shape)
            self.body.assign(self.scope[target.id], value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        symbol, target = operator_of(node.op)[0], self.visit(node.target)
        value = self.visit(node.value)
        self.body.assign(target, as_real(value) if symbol == "/" else value, f"{symbol}=")

    def visit_If(self, node: ast.If) -> bool:
        test = self.visit(node.test)
        if test.known is not None:
            return self.statements(node.body if test.known else node.orelse)
        with self.body.block(f"if {test.text}" if test.text[0] == "(" else f"if ({test.text})"):
            self.statements(node.body)
        if node.orelse:
            with self.body.block("else"):
                self.statements(node.orelse)
        return False

    def visit_For(self, node: ast.For) -> None:
        name, outer = ast.unparse(node.target), set(self.scope)
        if node.orelse:
            raise TranslationError("`for` takes no `else`")
        if not isinstance(node.iter, ast.Call):
            for item in self.items(self.visit(node.iter)):
                self.scope[name] = item
                self.statements(node.body)
            return
        if ast.unparse(node.iter.func) != "range" or len(node.iter.args) > 2:
            raise TranslationError("`for` runs over a tuple, or a `range` with no step")
        bounds = [self._now(self.visit(bound)) for bound in node.iter.args]
        if len(bounds) > 1 or bounds[0].known != 0:
            i, start = self.body.fresh(name), bounds[0].text if len(bounds) > 1 else "0"
            self.scope[name] = scalar(INT, i)
            with self.body.block(f"for (int {i} = {start}; {i} < {bounds[-1].text}; {i}++)"):
                self.statements(node.body)
        self.scope = {key: self.scope[key] for key in self.scope if key in outer and key != name}

    def visit_Return(self, node: ast.Return) -> bool:
        self.body.line(f"return {self.visit(node.value).text};" if node.value else "return;")
        return True

    def visit_Break(self, node: ast.Break) -> None:
        self.body.line("break;")

    def visit_Continue(self, node: ast.Continue) -> None:
        self.body.line("continue;")
