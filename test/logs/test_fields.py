"""Angles and frames in messages, as bags and live nodes read them."""

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from sddpc_ros.logs import fields

TYPES = get_typestore(Stores.ROS2_JAZZY).types


def message(kind, *values):
    return TYPES[kind.replace("/", "/msg/")](*values)


def transform(parent, child, x, second=0):
    header = message("std_msgs/Header", message("builtin_interfaces/Time", second, 0), parent)
    turn = message("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(x / 2), np.cos(x / 2))
    pose = message("geometry_msgs/Transform", message("geometry_msgs/Vector3", x, 0.0, 0.0), turn)
    return message("geometry_msgs/TransformStamped", header, child, pose)


def test_roll_pitch_and_yaw_are_about_the_fixed_axes_at_any_length():
    random = np.random.default_rng(0)
    for parts in random.normal(size=(50, 4)):
        quaternion = message("geometry_msgs/Quaternion", *parts)
        found = [fields.extract(quaternion, (name,)) for name in ("roll", "pitch", "yaw")]
        np.testing.assert_allclose(found, Rotation.from_quat(parts).as_euler("xyz"), atol=1e-12)


def test_an_unset_quaternion_has_no_angle_and_a_vector_has_none_at_all():
    assert np.isnan(fields.extract(message("geometry_msgs/Quaternion", 0, 0, 0, 0), ("yaw",)))
    with pytest.raises(fields.FieldError, match="no field 'yaw'"):
        fields.extract(message("geometry_msgs/Vector3", 0, 0, 0), ("yaw",))


@pytest.mark.parametrize(
    ("source", "value", "stamp"),
    [
        ("/tf/odom/base/translation/x", 2, 20),
        ("/tf/odom/base/rotation/yaw", 2, 20),
        ("/tf/odom/base/transform/translation/x", 2, 20),
        ("/tf/odom/base/foot/translation/x", 1, 10),
        ("/tf/r1/map/r1/odom/translation/x", 3, 30),
        ("/tf/transforms/1/transform/translation/x", 2, 20),
        ("/tf/base/odom/translation/x", None, None),
    ],
)
def test_a_transform_is_selected_by_its_frames(source, value, stamp):
    pairs = (
        ("odom", "base/foot", 1.0, 10),
        ("/odom", "base", 2.0, 20),
        ("r1/map", "r1/odom", 3.0, 30),
    )
    tf = message("tf2_msgs/TFMessage", [transform(*pair) for pair in pairs])
    _, path = fields.resolve(source, ["/tf", "/tf_static"])
    assert (fields.extract(tf, path), fields.stamp(tf, path)) == (pytest.approx(value), stamp)
    assert fields.name_at(tf, path) == "odom/base" * ("transforms" in source)


def test_a_quaternion_in_a_table_gives_angles_that_are_filtered_the_shorter_way_round(read):
    time = np.arange(1000) / 100
    columns = {
        "pose.x": 0 * time,
        "pose.y": 0 * time,
        "pose.z": np.sin(time),
        "pose.w": np.cos(time),
    }
    _, found = read({"time": time, "drive": time} | columns, flow={"source": "pose.yaw"})
    np.testing.assert_allclose(found[:, 1], np.angle(np.exp(2j * time[::10])), atol=1e-9)
