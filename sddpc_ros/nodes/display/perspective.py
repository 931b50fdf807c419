"""The shipped rqt perspective, filled in with one loop's curves."""

import hashlib
import json
from pathlib import Path

from sddpc_ros.files import cache_folder, write_text
from sddpc_ros.nodes.display.plots import PLOTS, curves
from sddpc_ros.problem.spec import Problem
from sddpc_ros.shipped import config_folder


def write_perspective(problem: Problem, namespace: str) -> Path:
    """Into the cache. rqt evaluates what the file holds, so only topic names go into it."""
    perspective = json.loads((config_folder() / "loop.perspective").read_text(encoding="utf-8"))
    plugins, prefix = perspective["groups"]["pluginmanager"]["groups"], namespace.rstrip("/")
    for number, plot in enumerate(PLOTS, 1):
        topics = [f"{prefix}/{each.topic}/data" for each in curves(problem) if each.plot == plot]
        settings = plugins[f"plugin__rqt_plot__Plot__{number}"]["groups"]["plugin"]
        settings["keys"]["topics"]["repr"] = repr(topics)
    text = json.dumps(perspective, indent=1)
    name = hashlib.sha256(text.encode()).hexdigest()[:8]
    path = cache_folder() / "perspectives" / f"sddpc_{name}.perspective"
    write_text(path, text)
    return path
