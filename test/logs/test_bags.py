"""Bags written by rosbags, whole and as a dead recorder leaves them."""

import sqlite3
from contextlib import closing

import mcap.writer
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.survey import survey

STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(get_types_from_msg("float32 gain\nfloat64[] duty", "rig/msg/Drive"))
TYPES = STORE.types
SOURCES = {"drive": {"source": "/cmd"}, "flow": {"source": "/joint_states/elbow/position"}}
STORAGES = [StoragePlugin.MCAP, StoragePlugin.SQLITE3]
EPOCH = 1_700_000_000


def truth(rows):
    return np.column_stack([np.array(rows) // 10, np.array(rows) / 4])


def joints(k, origin):
    """In changing order; the wrist is never what is asked for."""
    stamp = TYPES["builtin_interfaces/msg/Time"](origin + k // 10, k % 10 * 10**8)
    names, positions = ["wrist", "elbow"], np.array([-1.0, k / 4])
    order = slice(None, None, 1 if k % 3 else -1)
    header = TYPES["std_msgs/msg/Header"](stamp, "")
    return TYPES["sensor_msgs/msg/JointState"](
        header, names[order], positions[order].copy(), np.empty(0), np.empty(0)
    )


def write_bag(path, storage, rows=range(60), mode=None, origin=EPOCH, delay=0.17):
    """Measurements arrive late and unevenly; commands have no stamp, and are sent on change."""
    random = np.random.default_rng(0)
    records = []
    for k in rows:
        records.append((k / 10 + random.uniform(0, delay), "/joint_states", joints(k, origin)))
        if k % 10 == 0:
            duty = np.array([0.0, k // 10])
            records.append((k / 10, "/cmd", TYPES["std_msgs/msg/Float64"](duty[1])))
            records.append((k / 10, "/cmd/own", TYPES["rig/msg/Drive"](1.0, duty)))
    writer = Writer(path, version=9, storage_plugin=storage)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        writer.add_connection("/silent", "std_msgs/msg/Float64", typestore=STORE)
        kinds = {topic: message.__msgtype__ for _, topic, message in records}
        topics = {t: writer.add_connection(t, kind, typestore=STORE) for t, kind in kinds.items()}
        for time, topic, message in sorted(records, key=lambda record: record[0]):
            data = STORE.serialize_cdr(message, kinds[topic])
            writer.write(topics[topic], EPOCH * 10**9 + round(time * 1e9), data)
    return path


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("mode", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_header_stamps_come_before_arrival_times(tmp_path, read, storage, mode):
    bag = write_bag(tmp_path / "bag", storage, mode=mode)
    np.testing.assert_array_equal(read(bag, **SOURCES)[1:], [truth(range(60))])


@pytest.mark.parametrize("source", ["/cmd/data", "cmd.data", "/cmd/own/duty/1", "/cmd/own.duty[1]"])
def test_a_field_is_found_however_it_is_spelt_and_in_the_bags_own_types(tmp_path, read, source):
    bag = write_bag(tmp_path / "bag", StoragePlugin.MCAP)
    found = read(bag, **SOURCES | {"drive": {"source": source}})
    np.testing.assert_array_equal(found[1:], [truth(range(60))])


def test_simulated_stamps_are_matched_with_arrivals(tmp_path, read):
    bag = write_bag(tmp_path / "bag", StoragePlugin.MCAP, origin=5, delay=0.001)
    notes, found = read(bag, **SOURCES)
    np.testing.assert_array_equal(found, truth(range(60)))
    assert "different clocks" in notes


@pytest.mark.parametrize("storage", STORAGES)
def test_a_split_bag_with_no_metadata_is_one_recording(tmp_path, read, storage):
    (tmp_path / "bag").mkdir()
    for number, rows in {9: range(30), 10: range(30, 60)}.items():
        part = write_bag(tmp_path / f"bag_{number}", storage, rows, delay=0.01)
        file = next(part.glob("bag_*"))
        file.rename(tmp_path / "bag" / file.name)
    notes, found = read(tmp_path / "bag", **SOURCES)
    np.testing.assert_array_equal(found, truth(range(60)))
    assert "no metadata.yaml" in notes


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_cut_short_gives_what_came_before(tmp_path, read, storage):
    file = next(write_bag(tmp_path / "bag", storage, range(600), delay=0.01).glob("bag*"))
    cut = file.read_bytes()[: file.stat().st_size * 2 // 3]
    file.write_bytes(cut)
    notes, found = read(tmp_path / "bag", **SOURCES)
    assert 100 < len(found) < 600
    np.testing.assert_array_equal(found, truth(range(len(found))))
    assert "cut short" in notes
    assert file.read_bytes() == cut


def test_without_definitions_standard_types_are_read_and_others_named(tmp_path, read):
    bag = write_bag(tmp_path / "bag", StoragePlugin.SQLITE3)
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.execute("DROP TABLE message_definitions")
    np.testing.assert_array_equal(read(bag, **SOURCES)[1:], [truth(range(60))])
    with pytest.raises(InputError, match="no usable definition of its type, rig/msg/Drive"):
        read(bag, **SOURCES | {"drive": {"source": "/cmd/own/gain"}})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("/joint_state/elbow/position", "no known topic"),
        ("/joint_states/knee/position", "The topic has: .*/joint_states/elbow/position"),
        ("/joint_states/elbow/effort", "no message holds it"),
        ("/joint_states/position/0", "order of its names changes"),
        ("/cmd/own/gian", "Did you mean 'gain'"),
        ("/silent", "has no message"),
    ],
)
def test_a_wrong_source_is_refused_with_what_there_is(tmp_path, read, source, message):
    bag = write_bag(tmp_path / "bag", StoragePlugin.MCAP)
    with pytest.raises(InputError, match=message):
        read(bag, **SOURCES | {"flow": {"source": source}})


def test_a_sparse_export_is_read_on_its_header_stamps(read):
    lines = ["__time,/cmd/data,/joint_states/header/stamp,/joint_states/elbow/position"]
    for k in range(60):
        lines += [f"{EPOCH + k / 10:.3f},{k // 10},,"] * (k % 10 == 0)
        lines += [f"{EPOCH + k / 10 + k * 7 % 9 / 100:.3f},,{EPOCH + k / 10:.3f},{k / 4}"]
    found = read("\n".join(lines) + "\n", **SOURCES | {"drive": {"source": "/cmd/data"}})
    np.testing.assert_array_equal(found[1:], [truth(range(60))])


def write_messages(path, records):
    """Each record is a time, a topic and a message. A command is added."""
    records = [(0, "/cmd", TYPES["std_msgs/msg/Float64"](1.0)), *records]
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        kinds = {topic: message.__msgtype__ for _, topic, message in records}
        topics = {t: writer.add_connection(t, kind, typestore=STORE) for t, kind in kinds.items()}
        for time, topic, message in records:
            data = STORE.serialize_cdr(message, kinds[topic])
            writer.write(topics[topic], EPOCH * 10**9 + round(time * 1e9), data)
    return path


def from_frame(kind, k, frame, value):
    stamp = TYPES["builtin_interfaces/msg/Time"](EPOCH + k // 10, k % 10 * 10**8)
    header = TYPES["std_msgs/msg/Header"](stamp, frame)
    if kind == "/heat":
        return TYPES["sensor_msgs/msg/Temperature"](header, value, 0.0)
    shift = TYPES["geometry_msgs/msg/Vector3"](value, 0.0, 0.0)
    turn = TYPES["geometry_msgs/msg/Quaternion"](0.0, 0.0, 0.0, 1.0)
    pose = TYPES["geometry_msgs/msg/Transform"](shift, turn)
    stamped = TYPES["geometry_msgs/msg/TransformStamped"](header, "tip", pose)
    return TYPES["tf2_msgs/msg/TFMessage"]([stamped])


@pytest.mark.parametrize(
    ("topic", "one", "mixed"),
    [
        ("/tf", "/tf/{}/tip/translation/x", "/tf/transforms/0/transform/translation/x"),
        ("/heat", "/heat/{}/temperature", "/heat/temperature"),
    ],
)
def test_frames_on_one_topic_are_listed_and_never_mixed(tmp_path, read, topic, one, mixed):
    records = [
        (k / 10 + k % 4 / 20, topic, from_frame(topic, k, frame, value))
        for k in range(40)
        for frame, value in (("left", -5.0), ("right", k / 4))
    ]
    bag = write_messages(tmp_path / "bag", records)
    _, found = read(bag, **SOURCES | {"flow": {"source": one.format("right")}})
    np.testing.assert_array_equal(found[:, 1], np.arange(40) / 4)
    with pytest.raises(InputError, match=f"{one.format('left')}, {one.format('right')}"):
        read(bag, **SOURCES | {"flow": {"source": mixed}})
    ranges = {signal.source: (signal.min, signal.max) for signal in survey([bag]).signals}
    assert (ranges[one.format("left")], ranges[one.format("right")]) == ((-5, -5), (0, 9.75))


@pytest.mark.parametrize("compression", ["ZSTD", "LZ4", "NONE"])
def test_chunks_are_read_within_the_limit_and_up_to_damage(
    tmp_path, read, monkeypatch, compression
):
    with (path := tmp_path / "bag.mcap").open("wb") as file:
        writer = mcap.writer.Writer(file, 2000, mcap.writer.CompressionType[compression])
        writer.start()
        schema = writer.register_schema("std_msgs/msg/Float64", "ros2msg", b"float64 data")
        channel = writer.register_channel("/cmd", "cdr", schema)
        for k in range(600):
            data = STORE.serialize_cdr(TYPES["std_msgs/msg/Float64"](k), "std_msgs/msg/Float64")
            writer.add_message(channel, k * 10**8, bytes(data), 0)
        writer.finish()
    keys, whole = {"drive": {"source": "/cmd"}, "flow": {"source": "/cmd"}}, path.read_bytes()
    np.testing.assert_array_equal(read(path, **keys)[1][:, 1], np.arange(600))
    path.write_bytes(whole[: len(whole) // 2])
    notes, found = read(path, **keys)
    np.testing.assert_array_equal(found[:200, 1], np.arange(200))
    assert "cut short" in notes
    if compression != "NONE":
        monkeypatch.setattr(limits, "MAX_BYTES", 1500)
        with pytest.raises(InputError, match="passes the limit"):
            read(path, **keys)
