"""The exported files, as compilers see them."""

import re
from dataclasses import replace

import pytest

from sddpc_ros.export import folder
from sddpc_ros.export.text import quoted
from sddpc_ros.runtime.controller import Controller

STRICT = "-std=c99 -pedantic -Wall -Wextra"
M4 = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16"
ABUSE = """
#include <math.h>
#include "controller.h"

int main(void)
{
    static sddpc_state state;
    const double values[] = {0, 0.1, -0.3, 0.6, 40, NAN, INFINITY, -INFINITY, 1e308, 1e-320};
    double v[2 * SDDPC_HORIZON], u[1];
    unsigned seed = 1;
    for (int k = 0; k < 3000; k++) {
        for (int i = 0; i < 2 * SDDPC_HORIZON; i++) {
            seed = seed * 1664525u + 1013904223u;
            v[i] = values[(seed >> 16) % (k % 200 < 100 ? 4 : 10)];
        }
        if (k % 170 == 169) sddpc_reset(&state, v, v + 2);
        if (k % 11 == 0) sddpc_pause(&state);
        if (k % 13 == 0) sddpc_manual(&state, k % 2 ? v + 4 : 0);
        if (k % 17 == 0) sddpc_forecast(&state, k % 2 ? v : 0, k % (3 * SDDPC_HORIZON) - 2);
        if (k % 19 == 0) sddpc_set_output_limits(&state, k % 4 - 1, v[6], v[7]);
        if (k % 23 == 0) sddpc_set_input_limits(&state, k % 3 - 1, v[6], v[7]);
        if (k % 29 == 0) sddpc_set_pace(&state, v[8]);
        const double *applied = k % 7 ? 0 : v + 5;
        int status = k % 3 == 0 ? sddpc_step(&state, v, v + 2, 0, applied, u)
            : k % 3 == 1 ? sddpc_step_proposal(&state, v, k % 5 ? v + 3 : 0, 0, applied, u)
            : sddpc_step_preview(&state, v, v, k % (3 * SDDPC_HORIZON) - 2, 0, applied, u);
        if (status < 0 || status > 63 || !(fabs(u[0]) <= 100)) return 1;
    }
    return 0;
}
"""


@pytest.mark.parametrize(
    ("compiler", "precision"), [("gcc -O2", "double"), ("clang -O1", "double"), ("clang", "float")]
)
def test_it_compiles_without_a_warning_and_passes_its_self_test(
    exported, tool, compiler, precision
):
    place = exported[precision]
    tool(f"{compiler} {STRICT} controller.c examples/selftest.c -lm -o selftest", place)
    told = tool("./selftest", place)
    assert told.startswith("Passed") and (precision == "float" or "error 0 of" in told)


@pytest.mark.parametrize("single", [False, True])
def test_so_does_a_controller_with_every_key(kiln, tool, tmp_path, single):
    folder.write(tmp_path, folder.texts(kiln[2], single=single))
    tool(f"gcc {STRICT} controller.c examples/selftest.c -lm -o selftest", tmp_path)
    assert tool("./selftest", tmp_path).startswith("Passed")


def test_the_self_test_fails_on_a_changed_constant(exported, tool, tmp_path):
    files = {name: (exported["double"] / name).read_text() for name in folder.NAMES}
    files["controller.c"], count = re.subn(
        r"\.scale = \{", ".scale = {1.001 * ", files["controller.c"]
    )
    folder.write(tmp_path, files)
    tool("gcc controller.c examples/selftest.c -lm -o selftest", tmp_path)
    with pytest.raises(AssertionError, match="FAILED"):
        tool("./selftest", tmp_path)
    assert count == 1


def test_any_values_are_clean_under_the_sanitisers(exported, tool):
    place = exported["double"]
    (place / "abuse.c").write_text(ABUSE)
    checks = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    tool(f"gcc -std=c99 {checks} controller.c abuse.c -lm -o abuse", place)
    assert tool("./abuse", place) == ""


def test_two_controllers_link_into_one_cpp_program(pendulum, tool, tmp_path):
    calls = ""
    for prefix in ("left", "right"):
        folder.write(tmp_path / prefix, folder.texts(pendulum, prefix, single=prefix == "right"))
        tool(f"gcc {STRICT} -c {prefix}/controller.c -o {prefix}.o", tmp_path)
        symbols = tool(f"nm -g --defined-only {prefix}.o", tmp_path).splitlines()
        assert symbols and all(f" T {prefix}_" in line for line in symbols)
        calls += (
            f'#include "{prefix}/controller.h"\ndouble {prefix}() {{ {prefix}_state s; '
            f"double y[2] = {{}}, u[1] = {{}}, r[1] = {{0.1}}; {prefix}_reset(&s, y, u); "
            f"{prefix}_step(&s, y, r, nullptr, nullptr, u); return u[0]; }}\n"
        )
    main = '#include <cstdio>\nint main() { std::printf("%g %g", left(), right()); }\n'
    (tmp_path / "main.cpp").write_text(calls + main)
    tool("g++ -std=c++17 -pedantic -Wall -Wextra main.cpp left.o right.o -o both", tmp_path)
    pendulum.reset([0, 0], [0])
    wanted = pendulum.step([0, 0], [0.1]).u[0]
    assert list(map(float, tool("./both", tmp_path).split())) == pytest.approx([wanted] * 2, 1e-2)


def deepest_stack(graph):
    """From gcc's call graph, with each function's own frame."""
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes \(static\)', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name):
        return int(frames.get(name, 0)) + max((depth(b) for a, b in calls if a == name), default=0)

    assert "(dynamic" not in graph
    return max(map(depth, frames))


def test_the_pendulum_fits_a_cortex_m4(exported, tool):
    place = exported["float"]
    (place / "main.c").write_text(
        '#include "controller.h"\nsddpc_state s;\ndouble v[4];\nint main(void) {\n'
        "sddpc_reset(&s, v, v); sddpc_step_proposal(&s, v, v, 0, 0, v);\n"
        "return sddpc_step(&s, v, v, 0, 0, v); }\n"
    )
    build = f"arm-none-eabi-gcc {M4} -Os {STRICT} -Wdouble-promotion"
    tool(f"{build} -fcallgraph-info=su -c controller.c", place)
    assert tool("arm-none-eabi-size controller.o", place).split()[7:9] == ["0", "0"]
    assert not re.search("alloc|aeabi_d(add|mul)", tool("arm-none-eabi-nm -u controller.o", place))
    bare = "--specs=nano.specs -nostartfiles -Wl,-e,main"
    tool(f"{build} {bare} main.c controller.o -lm -o image", place)
    text, data, bss = map(int, tool("arm-none-eabi-size image", place).split()[6:9])
    stack = deepest_stack((place / "controller.ci").read_text())
    print(f"flash {text + data}, RAM {data + bss}, stack {stack}")
    assert text + data <= 64 * 1024 and 0 < stack <= 16 * 1024 - data - bss


def test_fast_math_is_refused(exported, tool):
    with pytest.raises(AssertionError, match="has to see NaN"):
        tool("gcc -ffast-math -fsyntax-only controller.c", exported["double"])


def test_no_name_breaks_out_of_a_comment_or_a_string(pendulum, tool, tmp_path):
    name = '*/ #error x /* "\\\n#error y ??/\n%s $prefix é\u202e\\'
    problem = pendulum.problem
    problem = replace(
        problem,
        name=name,
        inputs=(replace(problem.inputs[0], name=name, unit=name),),
        outputs=tuple(replace(each, name=f"{name}{each.name}") for each in problem.outputs),
    )
    folder.write(tmp_path, folder.texts(Controller(replace(pendulum.stored, problem=problem))))
    tool(f"gcc {STRICT} controller.c examples/example.c -lm -o example", tmp_path)
    assert tool("./example", tmp_path).count(f"{name} = ") == 5


def test_a_quoted_character_is_plain_or_octal():
    for code in [*range(300), 0xD800, 0x1F600]:
        text = quoted(chr(code))
        assert re.fullmatch(r'"([^"*?\\\x00-\x1f]|(\\[0-7]{3})+)"', text) or code == 0xD800
        assert text.isascii()
