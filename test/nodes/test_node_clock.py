"""Deadlines on simulated time, as it begins and as it goes back."""

import pytest


@pytest.fixture
def timed(probe):
    """A node's clock and deadlines, and a function that sets /clock."""
    from rclpy.node import Node
    from rclpy.parameter import Parameter
    from rosgraph_msgs.msg import Clock as Time

    from sddpc_ros.nodes.base.clock import Clock, Deadlines

    simulated = [Parameter("use_sim_time", value=True)]
    node = Node("timed", context=probe.context, parameter_overrides=simulated)
    clock, publisher = Clock(node), probe.node.create_publisher(Time, "/clock", 1)

    def show(seconds):
        message = Time()
        message.clock.sec = seconds
        probe.until(lambda: clock.now() == seconds, lambda: publisher.publish(message))

    yield clock, Deadlines(clock), show
    node.destroy_node()


def test_a_deadline_set_before_the_clock_is_heard_counts_from_its_first_time(timed):
    clock, deadlines, show = timed
    deadline = deadlines.add(print)
    deadline.at = clock.steady() + 2
    show(100)
    show(101)
    assert deadlines.next()[0] > 0
    show(102)
    assert deadlines.next()[0] <= 0


def test_only_deadlines_set_before_time_went_back_move_with_it(timed):
    clock, deadlines, show = timed
    before, after = deadlines.add(print), deadlines.add(print)
    show(100)
    before.at = clock.steady() + 2
    show(40)
    after.at = clock.steady() + 3
    assert deadlines.next()[0] > 0
    assert (before.at, after.at) == (42, 43)
