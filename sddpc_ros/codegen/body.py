"""The lines and local variables of one C function, and the loops that NumPy would hide."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from sddpc_ros.codegen.values import (
    LANE,
    REAL,
    ScatteredError,
    TranslationError,
    Value,
    as_real,
    declaration,
    elementwise,
    indexed,
    scalar,
    variable,
)

_WRITTEN_OUT, _RUN = 24, 4


class Body:
    """Collects C statements."""

    def __init__(self) -> None:
        self._declarations: list[str] = []
        self._lines: list[str] = []
        self._depth = 1
        self._names = {"c", "s", "real", "lanes"}

    @property
    def text(self) -> str:
        return "\n".join(self._declarations + self._lines)

    def line(self, text: str) -> None:
        self._lines.append("    " * self._depth + text)

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.line(head + " {")
        self._depth += 1
        yield
        self._depth -= 1
        self.line("}")

    def fresh(self, name: str) -> str:
        """A C name that this function does not use yet."""
        unique, number = name, 1
        while unique in self._names:
            unique, number = f"{name}{number}", number + 1
        self._names.add(unique)
        return unique

    def local(self, name: str, kind: str, shape: tuple[int, ...]) -> Value:
        name = self.fresh(name)
        start = "" if shape else " = 0"
        self._declarations.append(f"    {declaration(kind, name, shape)}{start}; (void){name};")
        return variable(kind, name, shape)

    @contextmanager
    def loops(self, shape: tuple[int, ...]) -> Iterator[list[str]]:
        with ExitStack() as nest:
            index = []
            for size in shape:
                i = f"i_{self._depth}"
                nest.enter_context(self.block(f"for (int {i} = 0; {i} < {size}; {i}++)"))
                index.append(i)
            yield index

    def assign(self, target: Value, value: Value, operator: str = "=") -> None:
        if elementwise("", target, value).shape != target.shape:
            raise TranslationError(f"{value.shape} does not fit into {target.shape}")
        if value.kind == REAL and target.kind != REAL:
            raise TranslationError("a real number is stored in an integer")
        if 0 in target.shape:
            return
        value = as_real(value) if target.kind == REAL else value
        with self.loops(target.shape[:-1]) as outer:
            if target.shape and target.shape[-1] > 1:
                with suppress(ScatteredError):
                    left, right = target.at([*outer, LANE]), value.broadcast([*outer, LANE])
                    right = right if LANE in right else f"ALL({right})"
                    self.line(f"EACH({target.shape[-1]}, {left} {operator} {right})")
                    return
            with self.loops(target.shape[-1:]) as inner:
                self.line(
                    f"{target.at(outer + inner)} {operator} {value.broadcast(outer + inner)};"
                )

    def stored(self, value: Value, name: str = "kept") -> Value:
        """Evaluate now, into a new local variable."""
        target = self.local(name, value.kind, value.shape)
        self.assign(target, value)
        return target

    def total(self, vector: Value) -> Value:
        """The sum over the first axis. The order is fixed here, so no compiler may choose it."""
        return self._reduced(vector, "({} + {})", "total") if vector.shape[0] else _zeros(vector)

    def largest(self, vector: Value) -> Value:
        return self._reduced(vector, "maximum({}, {})", "largest")

    def _reduced(self, vector: Value, pair: str, name: str) -> Value:
        """Short runs are written out as trees, whose branches a processor works on at once."""
        count = vector.shape[0]
        written = count if count <= _WRITTEN_OUT else (count - 1) % _RUN + 1
        result = self.stored(_tree(pair, [_item(vector, str(k)) for k in range(written)]), name)
        if written < count:
            i = f"i_{self._depth}"
            with self.block(f"for (int {i} = {written}; {i} < {count}; {i} += {_RUN})"):
                run = _tree(pair, [_item(vector, f"{i} + {k}") for k in range(_RUN)])
                self.assign(result, elementwise(pair, result, run))
        return Value(result.kind, result.shape, result.at)

    def product(self, left: Value, right: Value) -> Value:
        """`left @ right`."""
        if left.shape[-1] != right.shape[0]:
            raise TranslationError(f"{left.shape} @ {right.shape} is not defined")
        if len(left.shape) == 1:
            return self.total(
                Value(REAL, right.shape, lambda i: f"{left.at(i[:1])} * {right.at(i)}")
            )
        result = self.local("product", REAL, left.shape[:1] + right.shape[1:])
        with self.loops(left.shape[:1]) as (i,):
            row = [scalar("int", i)]
            self.assign(indexed(result, row), self.product(indexed(left, row), right))
        return Value(REAL, result.shape, result.at)


def _item(vector: Value, index: str) -> Value:
    return indexed(vector, [scalar("int", index)])


def _zeros(vector: Value) -> Value:
    return Value(REAL, vector.shape[1:], lambda _: "(real)0")


def _tree(pair: str, items: list[Value]) -> Value:
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    return elementwise(pair, _tree(pair, items[:half]), _tree(pair, items[half:]))
