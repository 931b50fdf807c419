"""The control step, in the part of NumPy that `codegen` turns into C.

Functions take the constants `c` and the state `s`. They may use:

- `if`, and `for` over a tuple of the constants or a `range` with no step;
- `+ - * / | @`, `** 2`, single comparisons, and `and`, `or` and `not` on truth values;
- indexing, and slices with constant ends and no step;
- `.copy()`, `.T`, a vector's `.sum()` and `.max()`, and the functions in `codegen.expressions`.

Anything else is refused with its file and line. A local array is a copy, never a view.

Four rules are not checked. An assignment to an array must not read an element that it has already
written. An index that is not a constant must not be negative. Every call in an expression is made,
whatever its `and`, `or` or `if`. `np.exp` takes nothing above zero.
"""
