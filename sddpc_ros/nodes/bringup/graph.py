"""Which nodes make a loop, with which parameters: for the launch files, `sddpc up` and tests."""

import re
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.nodes.base import loop_id, parameters
from sddpc_ros.nodes.bridge.outlets import outlets
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bringup.parameter_file import ParameterFile
from sddpc_ros.problem.spec import Problem
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored
from sddpc_ros.training import loading


@dataclass(frozen=True)
class NodeSpec:
    """One process, which runs the module `<kind>_node`."""

    kind: str
    parameters: dict[str, Any]
    namespace: str = "/"
    remappings: dict[str, str] = field(default_factory=dict)


def loop(
    controller: PathLike | None,
    *,
    params_file: PathLike | None = None,
    namespace: str = "",
    bridge: bool = False,
    display: bool = False,
    learn: bool | str | None = False,
    defaults: dict[str, Any] | None = None,
    **chosen: Any,
) -> list[NodeSpec]:
    """The nodes of one loop, with every parameter checked.

    `chosen` and `defaults` are parameters for each node that has them: the first win over the
    file, the second lose to it, and None means not given. A `plant` among them adds that node.
    The bridge starts if `bridge` is set or the file has a section for it.
    """
    namespace = checked_namespace(namespace)
    file = ParameterFile(params_file, namespace)
    chosen = {k: v for k, v in {**chosen, "controller": controller}.items() if v is not None}
    defaults = defaults or {}

    def common(key: str, node: str = "monitor") -> Any:
        ranked = (chosen.get(key), file.given(node, key), (defaults or {}).get(key))
        return next((value for value in ranked if value is not None), None)

    path = common("controller") or file.given("controller", "controller")
    if not path:
        raise InputError("No controller is given. Add controller:=FILE, from `sddpc train`.")
    chosen["controller"] = Path(path).absolute()
    problem = loading.read_controller(path).problem
    chosen["nmpc"] = _understood("nmpc", parameters.MONITOR, common("nmpc") or "off")
    tables = {"controller": parameters.CONTROLLER, "monitor": parameters.monitor_table(problem)}
    if chosen["nmpc"] != "off":
        tables["nmpc"] = parameters.NMPC
    if _understood("learn", {"learn": parameters.Parameter(False, "")}, learn or False):
        tables["learner"] = parameters.LEARNER
    if plant := chosen.get("plant"):
        from sddpc_ros.plants.registry import plant_parameters

        tables["plant"] = parameters.plant_table(plant_parameters(plant))
        lockstep = _understood("lockstep", parameters.PLANT, common("lockstep", "plant") or False)
        if common("use_sim_time") is not None:
            lockstep |= _understood("use_sim_time", parameters.SIM_TIME, common("use_sim_time"))
        chosen |= {"lockstep": lockstep, "use_sim_time": lockstep, "simulated": True}
        defaults = {"arm": True, **defaults}
    elif bridge or file.names("bridge"):
        tables["bridge"] = parameters.bridge_table(problem)
        outlets(
            problem,
            file.values("bridge", tables["bridge"]),
            f"{params_file or 'params_file'}: bridge",
        )
    chosen.setdefault("loop", common("loop") or loop_id.new())
    if plant:
        chosen["loop"] = loop_id.new(simulation=True)
    if display:
        tables["display"] = parameters.DISPLAY

    nodes = []
    for kind, table in tables.items():
        values = _own(defaults, table) | file.values(kind, table) | _own(chosen, table)
        nodes.append(NodeSpec(kind, values, namespace))
    return nodes


def launched(
    plant: str | None,
    controller: str | None = None,
    namespace: str | None = None,
    rqt: str | None = None,
    pushed: str | None = None,
    **arguments: Any,
) -> list[NodeSpec]:
    """The nodes of a launch file, from its arguments. With no plant, those of a real rig.

    A relative `namespace` lies inside the one that an enclosing launch file has `pushed`.
    """
    if not (namespace := namespace or "").startswith("/"):
        namespace = f"{(pushed or '').rstrip('/')}/{namespace}"
    display = _understood("rqt", {"rqt": parameters.Parameter(False, "")}, rqt or False)
    defaults = {"controller": config_folder() / f"{plant}.sddpc"} if plant else {}
    if plant and not arguments.get("params_file"):
        arguments["params_file"] = config_folder() / f"{plant}_nodes.yaml"
    return loop(
        controller,
        namespace=namespace,
        bridge=not plant,
        display=display,
        defaults=defaults,
        plant=plant,
        **arguments,
    )


def longest_ramp(nodes: list[NodeSpec]) -> float:
    """Seconds that these nodes may need to bring the inputs to safety."""
    return SafeInput(problem_in(nodes[0].parameters["controller"])).longest_ramp()


@dataclass(frozen=True)
class Rig:
    """How a tool reaches a live plant: as the bridge would, or else on the loop's own topics."""

    problem: Problem
    namespace: str
    settings: dict[str, Any]
    """Every parameter of the bridge."""
    bridge: NodeSpec | None

    @classmethod
    def of(cls, path: PathLike, params_file: PathLike | None, namespace: str) -> "Rig":
        """From a controller or a problem file."""
        problem, namespace = problem_in(path), checked_namespace(namespace)
        file, table = ParameterFile(params_file, namespace), parameters.bridge_table(problem)
        given = file.values("bridge", table) | {"controller": str(Path(path).absolute())}
        settings = {key: each.default for key, each in (table | parameters.SIM_TIME).items()}
        if file.names("bridge"):
            return cls(problem, namespace, settings | given, NodeSpec("bridge", given, namespace))
        for signal in (*problem.inputs, *problem.outputs, *problem.disturbances):
            topic = "applied" if signal in problem.inputs else "measurement"
            own = {"source": f"{topic}/{signal.name}", "scale": 1.0, "offset": 0.0}
            given |= {f"signals.{signal.name}.{key}": value for key, value in own.items()}
        return cls(problem, namespace, settings | given, None)

    def as_a_loop(self) -> "Rig":
        """For a tool that commands: its bridge is to obey that tool alone."""
        if self.bridge is None:
            return self
        own = {"loop": loop_id.new()}
        bridge = replace(self.bridge, parameters=self.bridge.parameters | own)
        return replace(self, settings=self.settings | own, bridge=bridge)


def is_stored(path: PathLike) -> bool:
    return Path(path).suffix == ".sddpc" or zipfile.is_zipfile(path)


def problem_in(path: PathLike) -> Problem:
    """The problem of a stored file, or a problem file."""
    if is_stored(path):
        return stored.read(path).problem
    from sddpc_ros.problem.file import read_problem

    return read_problem(path)


def checked_namespace(namespace: str) -> str:
    """As an absolute name."""
    name = namespace.strip("/")
    if name and not (re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.A) and len(name) < 150):
        raise InputError(
            f"namespace {namespace!r}: is no ROS name. Use letters, digits and underscores, "
            "with no digit first, as in rig_1."
        )
    return f"/{name}"


def _understood(key: str, table: parameters.Table, value: Any) -> Any:
    return parameters.understand("arguments", table, {key: value})[key]


def _own(values: dict[str, Any], table: parameters.Table) -> dict[str, Any]:
    table = table | parameters.SIM_TIME
    own = {k: str(v) if isinstance(v, Path) else v for k, v in values.items() if k in table}
    return parameters.understand("arguments", table, own)
