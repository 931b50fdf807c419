from dataclasses import dataclass

import numpy as np

from sddpc_ros.runtime.engine import Engine


@dataclass(frozen=True)
class Gain:
    value: np.ndarray


@dataclass
class Sum:
    terms: np.ndarray
    total: np.ndarray


def add(c: Gain, s: Sum) -> int:
    s.total[0] = c.value[0] * s.terms.sum()
    return 0


def test_states_of_other_shapes_do_not_share_a_compiled_library():
    for count in (3, 7):
        engine = Engine(
            Gain(np.array([2.0])), entries=(add,), state=Sum(np.ones(count), np.zeros(1))
        )
        engine.bind(add)()
        assert engine.compiled and engine.state.total[0] == 2 * count
