"""What every node shares: lifecycle, parameters, diagnostics, deadlines and a clean end."""

import gc
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, ClassVar

import rclpy
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.base import loop_id
from sddpc_ros.nodes.base.clock import Clock, Deadline, Deadlines
from sddpc_ros.nodes.base.health import ERROR, Health
from sddpc_ros.nodes.base.parameters import COMMON, Parameter, Table, understand
from sddpc_ros.nodes.bringup.processes import STOP_SIGNALS, end_with_launcher

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor

_REPORT_DELAY = 0.05
_STALL = 0.25
"""Seconds between two turns of the executor, which sleeps 0.1 s at most, that count as a stall."""


class ManagedNode(LifecycleNode):
    """Subclasses make their topics and deadlines in `prepare`, and act only while `active`."""

    NAME: ClassVar[str]
    TABLE: ClassVar[Table] = COMMON

    def __init__(self, **options: Any) -> None:
        super().__init__(self.NAME, **options)
        self.clock = Clock(self)
        self.settings: dict[str, Any] = {}
        self.configured = self.active = self._finished = False
        self.between_samples = False
        """A sample has just been answered."""
        self.refusal: InputError | None = None
        self._table: Table = {}
        self._deadlines = Deadlines(self.clock)
        self.health = Health(self, self._describe)
        self.declare(self.TABLE)
        self.loop: str = self.settings["loop"]
        self._served_at, self._stall = time.monotonic(), (0.0, 0.0)
        self.add_on_set_parameters_callback(self._on_set)
        self._permanent = {*self.publishers, *self.subscriptions, *self.services}
        for service in self.services:
            if service.srv_name.endswith("change_state"):
                service.callback = _refusing(service.callback)

    @property
    def finished(self) -> bool:
        """Read-only: a signal may finish the node in the middle of any callback."""
        return self._finished

    def finish(self) -> None:
        """End `run` after the present callback. Nothing takes this back."""
        self._finished = True

    def prepare(self) -> None:
        """Load files and make topics. May raise InputError."""

    def begin(self) -> None:
        """Has become active."""

    def end(self) -> None:
        """Is about to become inactive, or to exit: leave the plant safe."""

    def change(self, values: dict[str, Any]) -> None:
        """Live parameters are about to change. Raise InputError to refuse them all."""

    def describe(self) -> tuple[str, dict[str, object]]:
        """A summary and values for /diagnostics."""
        return "running", {}

    def declare(self, table: Table) -> None:
        new = {name: each for name, each in table.items() if name not in self._table}
        given = {name: p.value for name, p in self._parameter_overrides.items() if name in new}
        values = understand(self.NAME, new, given)
        for name, each in new.items():
            self.settings[name] = values.get(name, each.default)
            self.declare_parameter(name, self.settings[name], descriptor(each), True)
        self._table |= new

    def note_parameter(self, name: str, value: Any) -> None:
        """Show a value that is in force already."""
        self.settings[name], configured, self.configured = value, self.configured, False
        self.set_parameters([rclpy.Parameter(name, value=value)])
        self.configured = configured

    def listen(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
        raw: bool = False,
        always: bool = False,
    ) -> Any:
        """Subscribe. The callback runs only while the node is active, unless `always`.

        `raw` gives serialised `Signals`, and leaves out those of another loop.
        """

        def take(message: Any) -> None:
            if raw and self.loop and loop_id.sender(message) not in ("", self.loop):
                return
            if self.active or always:
                callback(message)

        return self.create_subscription(kind, topic, take, qos, raw=raw)

    def recent_stall(self) -> float:
        """Seconds for which this process itself has just stood still; else 0.

        A deadline that passed meanwhile says nothing about any other node.
        """
        now = time.monotonic()
        if now - self._served_at > _STALL:
            self._stall = now, now - self._served_at
        self._served_at = now
        ended, length = self._stall
        return length if now - ended < 2 * _STALL else 0.0

    def add_deadline(self, callback: Callable[[], None]) -> Deadline:
        return self._deadlines.add(callback)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            self.prepare()
        except InputError as refusal:
            self.refusal = refusal
            self.health.flag("configure", ERROR, str(refusal), lasting=True)
            self.on_cleanup(state)
            return TransitionCallbackReturn.FAILURE
        except Exception as error:
            # rclpy would swallow it.
            sys.excepthook(type(error), error, error.__traceback__)
            raise
        self.configured = True
        self.health.clear("configure")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.active = True
        self.begin()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self.active:
            self.active = False
            self.end()
        self._deadlines.cancel()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self.configured = False
        self._deadlines = Deadlines(self.clock)
        for subscription in set(self.subscriptions) - self._permanent:
            self.destroy_subscription(subscription)
        for publisher in set(self.publishers) - self._permanent:
            self.destroy_publisher(publisher)
        for service in set(self.services) - self._permanent:
            self.destroy_service(service)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup

    def run(self) -> None:
        """Serve until `finished` or a signal. However that ends, `end` runs before the exit."""
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: self.finish())
        executor = Executor()
        try:
            if self.settings["autostart"]:
                self.trigger_configure()
                if not self.configured:
                    raise self.refusal or RuntimeError(f"{self.NAME} could not be configured")
                self.trigger_activate()
            executor.add_node(self)
            gc.freeze()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            while not self.finished:
                self._serve(executor)
        finally:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            self.on_deactivate(None)
            self.health.publish(self.clock.now())
            executor.shutdown()

    def _serve(self, executor: Any) -> None:
        self.recent_stall()
        sleep, deadline = self._deadlines.next()
        if sleep <= 0:
            # After a stall, what the deadline waits for may be in the queue already.
            for _ in range(4):
                executor.spin_once(timeout_sec=0)
            sleep, deadline = self._deadlines.next()
            if deadline and sleep <= 0:
                deadline.cancel()
                deadline.callback()
            return
        # A report waits a little for the pause after a sample, where it delays none.
        until_report = (
            self.health.due - time.monotonic() + (0 if self.between_samples else _REPORT_DELAY)
        )
        self.between_samples = False
        if until_report <= 0:
            self.health.publish(self.clock.now())
        else:
            executor.spin_once(timeout_sec=min(sleep, until_report))

    def _describe(self) -> tuple[str, dict[str, object]]:
        if not self.active:
            return "inactive" if self.configured else "unconfigured", {}
        return self.describe()

    def _on_set(self, changes: list[Any]) -> SetParametersResult:
        try:
            if any(p.name == "use_sim_time" and p.value != self.clock.simulated for p in changes):
                raise InputError("use_sim_time cannot change while the node runs. Restart it.")
            given = {p.name: p.value for p in changes if p.name in self._table}
            values = understand(self.NAME, self._table, given)
            if self.configured:
                self.change(values)
        except InputError as refusal:
            return SetParametersResult(successful=False, reason=str(refusal))
        self.settings |= values
        return SetParametersResult(successful=True)


def main(make: Callable[[], ManagedNode]) -> None:
    """Run a node as this process: exit status 0 after a signal, and 2 for bad input."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    end_with_launcher()
    # Threads that load or write files must not keep a step waiting for the interpreter.
    sys.setswitchinterval(2e-4)
    try:
        _init()
        node = make()
        node.run()
        node.destroy_node()
    except InputError as refusal:
        print(f"Error: {refusal}", file=sys.stderr)
        sys.exit(2)
    finally:
        rclpy.try_shutdown()


def _init() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(
            f"ROS cannot start this node: {error}. Check its arguments. The parameter files of "
            "`sddpc up` last only as long as it runs."
        ) from error


def _refusing(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy raises for a transition that the present state lacks, which would end the node."""

    def callback(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return callback


def descriptor(parameter: Parameter) -> ParameterDescriptor:
    described = ParameterDescriptor(
        description=parameter.description,
        additional_constraints=" | ".join(parameter.choices),
        read_only=not parameter.live,
        dynamic_typing=True,
    )
    low, high = parameter.low, parameter.high
    if type(parameter.default) is float:
        span = FloatingPointRange(from_value=float(low), to_value=float(high))
        described.floating_point_range = [span]
    elif type(parameter.default) is int:
        described.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return described
