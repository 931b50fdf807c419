"""Python expressions to C."""

import ast
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from sddpc_ros.codegen import layout
from sddpc_ros.codegen.body import Body
from sddpc_ros.codegen.values import (
    INT,
    REAL,
    Group,
    TranslationError,
    Value,
    as_real,
    elementwise,
    indexed,
    literal,
    scalar,
)

_OPERATORS: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", operator.add),
    ast.Sub: ("-", operator.sub),
    ast.Mult: ("*", operator.mul),
    ast.Div: ("/", operator.truediv),
    ast.BitOr: ("|", operator.or_),
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}

_ELEMENTWISE: dict[Any, str] = {
    abs: "real_abs({})",
    max: "larger({}, {})",
    min: "smaller({}, {})",
    math.sqrt: "real_sqrt({})",
    np.rint: "real_rint({})",
    np.exp: "real_exp({})",
    np.maximum: "maximum({}, {})",
    np.minimum: "minimum({}, {})",
    np.clip: "minimum(maximum({}, {}), {})",
}
_BUILT_IN = {"abs": abs, "max": max, "min": min, "len": len}


class Expressions(ast.NodeVisitor):
    """Evaluates expressions to values, writing into `body` the loops that reductions need."""

    def __init__(self, namespace: dict[str, Any], tables: dict[str, str]) -> None:
        self.body = Body()
        self.scope: dict[str, Any] = {}
        self._namespace = namespace
        self._tables = tables

    def call(self, function: Any, arguments: list[Any], named: dict[str, Any]) -> Any:
        """Call another function of the kernel."""
        raise NotImplementedError

    def generic_visit(self, node: ast.AST) -> Any:
        raise TranslationError(f"cannot translate `{ast.unparse(node)}`")

    def visit_Constant(self, node: ast.Constant) -> Any:
        return _outside(node.value)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.scope:
            return self.scope[node.id]
        known = _BUILT_IN | self._namespace
        return _outside(known[node.id]) if node.id in known else self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        owner = self.visit(node.value)
        if isinstance(owner, Group):
            return layout.member(owner, node.attr, self._tables)
        if not isinstance(owner, Value):
            return _outside(getattr(owner, node.attr))
        if node.attr == "T":
            return Value(owner.kind, owner.shape[::-1], lambda i: owner.at(i[::-1]), view=True)
        return self.generic_visit(node)

    def items(self, group: Group) -> list[Any]:
        return [layout.member(group, i, self._tables) for i in range(len(group.instance))]

    def visit_Subscript(self, node: ast.Subscript) -> Value:
        array = self.visit(node.value)
        keys = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if not isinstance(array, Value) or len(keys) > len(array.shape):
            self.generic_visit(node)
        return indexed(array, [self._key(k, n) for k, n in zip(keys, array.shape, strict=False)])

    def _key(self, node: ast.expr, size: int) -> Value | tuple[Value, int]:
        if not isinstance(node, ast.Slice):
            key = self.visit(node)
            return literal(key.known + size) if key.known is not None and key.known < 0 else key
        start = self.visit(node.lower) if node.lower else literal(0)
        stop = self.visit(node.upper) if node.upper else literal(size)
        if start.known is None or stop.known is None or node.step:
            raise TranslationError("a slice needs constant ends, and no step")
        taken = range(size)[start.known : stop.known]
        return literal(taken.start), len(taken)

    def _binary(self, sign: ast.AST, left: Value, right: Value, kind: str | None) -> Value:
        symbol, evaluate = operator_of(sign)
        if left.known is not None and right.known is not None:
            return literal(evaluate(left.known, right.known))
        left = as_real(left) if symbol == "/" else left
        return elementwise(f"({{}} {symbol} {{}})", left, right, kind=kind)

    def visit_BinOp(self, node: ast.BinOp) -> Value:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.MatMult):
            return self.body.product(left, right)
        if isinstance(node.op, ast.Pow) and right.known == 2:
            return elementwise("({0} * {0})", left)
        return self._binary(node.op, left, right, None)

    def visit_Compare(self, node: ast.Compare) -> Value:
        if len(node.ops) > 1:
            self.generic_visit(node)
        (sign,), (right,) = node.ops, node.comparators
        return self._binary(sign, self.visit(node.left), self.visit(right), INT)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if not isinstance(node.op, ast.USub | ast.Not):
            self.generic_visit(node)
        value, negate = self.visit(node.operand), isinstance(node.op, ast.USub)
        if value.known is not None:
            return literal(-value.known if negate else not value.known)
        return elementwise("(-{})", value) if negate else elementwise("(!{})", value, kind=INT)

    def visit_BoolOp(self, node: ast.BoolOp) -> Value:
        either = isinstance(node.op, ast.Or)
        texts = []
        for value in map(self.visit, node.values):
            if value.kind == REAL:
                raise TranslationError("`and` and `or` take truth values, not real numbers")
            if value.known is None:
                texts.append(value.text)
            elif bool(value.known) == either:
                return literal(either)
        joined = (" || " if either else " && ").join(texts)
        return scalar(INT, f"({joined})") if texts else literal(not either)

    def visit_IfExp(self, node: ast.IfExp) -> Value:
        test, yes, no = map(self.visit, (node.test, node.body, node.orelse))
        if test.known is not None:
            return yes if test.known else no
        return elementwise("({} ? {} : {})", test, yes, no)

    def visit_Call(self, node: ast.Call) -> Any:
        methods = {"copy": self.body.stored, "sum": self.body.total, "max": self.body.largest}
        if isinstance(node.func, ast.Attribute) and node.func.attr in methods:
            owner, method = self.visit(node.func.value), node.func.attr
            plain = isinstance(owner, Value) and not (node.args or node.keywords)
            if not plain or (method != "copy" and len(owner.shape) != 1):
                self.generic_visit(node)
            result = methods[method](owner)  # type: ignore[operator]
            return Value(result.kind, result.shape, result.at)
        function, arguments = self.visit(node.func), [self.visit(each) for each in node.args]
        count = -1 if node.keywords else len(arguments)
        if function in _ELEMENTWISE and count == _ELEMENTWISE[function].count("{}"):
            return elementwise(_ELEMENTWISE[function], *arguments, kind=REAL)
        if function is len and count == 1:
            return literal(arguments[0].shape[0])
        if function is np.zeros and count == 1 and arguments[0].known is not None:
            return Value(REAL, (arguments[0].known,), lambda _: "(real)0")
        if function is np.outer and count == 2:
            left, right = arguments
            shape = left.shape + right.shape
            return Value(REAL, shape, lambda i: f"({left.at(i[:1])} * {right.at(i[1:])})")
        if not inspect.isfunction(function) or function.__module__.startswith("numpy"):
            self.generic_visit(node)
        named = {str(each.arg): self.visit(each.value) for each in node.keywords}
        return self.call(function, arguments, named)


def operator_of(sign: ast.AST) -> tuple[str, Callable[[Any, Any], Any]]:
    """In C, and in Python."""
    if type(sign) not in _OPERATORS:
        raise TranslationError(f"cannot translate the operator {type(sign).__name__}")
    return _OPERATORS[type(sign)]


def _outside(value: Any) -> Any:
    """Module constants become literals; modules and functions stay as they are."""
    if isinstance(value, bool | float):
        return literal(value)
    return literal(int(value)) if isinstance(value, int) else value
