"""A parameter as ROS describes it."""

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from sddpc_ros.nodes.base.parameters import Parameter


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
