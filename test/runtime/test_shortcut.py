"""The step's way in from Python, built against Python's own headers."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.runtime import shortcut
from sddpc_ros.shipped import config_folder


def pendulum():
    controller = sddpc_ros.load(config_folder() / "pendulum.sddpc")
    controller.reset([0, 0], [0])
    return controller


@pytest.mark.parametrize("y", [[0.01, 0], (0.01, np.float64(0)), np.array([0.01, 9, 0])[::2]])
def test_plain_values_take_it_and_get_the_answer_of_the_long_way(y):
    short, long = pendulum(), pendulum()
    assert shortcut.shortcut(short.engine)(y, 0.2, None, None, None) != shortcut.DECLINED
    long.observe([0.01, 0], [0.2])
    assert long.decide().u == short.engine.state.port.applied != 0


def test_without_the_headers_the_step_is_the_same(tmp_path, monkeypatch):
    wanted = pendulum().step([0.01, 0], [0.2]).u
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    monkeypatch.setattr(shortcut.sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(shortcut, "_binder", shortcut._binder.__wrapped__)
    assert shortcut._binder() is None
    assert pendulum().step([0.01, 0], [0.2]).u == wanted
