"""The type `real`, and the few functions on it that translated code calls."""

import math

_TERMS, _SQUARINGS, _LOWEST = 14, 6, -40.0

_LANES = """\
/* EACH runs a statement along the last axis of arrays. Where the processor has vectors, it takes
 * several elements at a time, which changes no bit of the result. */
#if defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__))
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#define TAKE(width, count, ...) \\
    if (width * sizeof(real) <= VECTOR_BYTES) for (; lane_ + width <= count; lane_ += width) { \\
        typedef real lanes \\
            __attribute__((vector_size(width * sizeof(real)), aligned(sizeof(real)))); \\
        __VA_ARGS__; \\
    }
#define EACH(count, ...) { \\
    int lane_ = 0; \\
    TAKE(8, count, __VA_ARGS__) TAKE(4, count, __VA_ARGS__) TAKE(2, count, __VA_ARGS__) \\
    if (lane_ < count) { typedef real lanes; __VA_ARGS__; } }
#define AT(element) (*(lanes *)&(element))
#define ALL(value) ((value) - (lanes){0})
#else
#define EACH(count, ...) for (int lane_ = 0; lane_ < count; lane_++) { __VA_ARGS__; }
#define AT(element) element
#define ALL(value) value
#endif
"""


def prelude(single: bool = False) -> str:
    kind, suffix = ("float", "f") if single else ("double", "")
    return (
        f"typedef {kind} real;\n#define real_abs fabs{suffix}\n#define real_sqrt sqrt{suffix}\n"
        f"#define real_rint rint{suffix}\n"
        "static inline real larger(real a, real b) { return b > a ? b : a; }\n"
        "static inline real smaller(real a, real b) { return b < a ? b : a; }\n"
        "/* These hand on a NaN in either place, as NumPy's do. */\n"
        "static inline real maximum(real a, real b) { return b != b ? b : larger(a, b); }\n"
        "static inline real minimum(real a, real b) { return b != b ? b : smaller(a, b); }\n"
        + _LANES
        + ("#define real_exp expf\n" if single else _exponential())
    )


def _exponential() -> str:
    """exp(x) for x ≤ 0, as exp(x / 64)⁶⁴ with Estrin's form of the series, to 1e-13.

    Unlike libm's, it vectorises, and gives the same bits everywhere.
    """
    terms = [repr(1 / math.factorial(k)) for k in range(_TERMS)]
    for power in ("x1", "x2", "x4", "x8"):
        pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
        terms = [f"({f' + {power} * '.join(pair)})" for pair in pairs]
    return (
        "static inline real real_exp(real x)\n{\n"
        f"    const real x1 = larger(x, {_LOWEST}) * {0.5**_SQUARINGS};\n"
        "    const real x2 = x1 * x1, x4 = x2 * x2, x8 = x4 * x4;\n"
        f"    real y = {terms[0]};\n" + "    y *= y;\n" * _SQUARINGS + "    return y;\n}\n"
    )
