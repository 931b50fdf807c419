"""Labelled lines, long tables, and tables among an instrument's settings."""

import datetime
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.survey import survey

RANDOM = np.random.default_rng(0)
TRUTH = np.column_stack([RANDOM.integers(0, 100, 40), RANDOM.normal(0, 20, 40).round(2)])
START = datetime.datetime(2024, 12, 31, 23, 59, 58)


def text(row, head="", chatter="", foot="", step=0.1):
    lines = [head] * bool(head)
    for k, (u, y) in enumerate(TRUTH):
        date, t = START + datetime.timedelta(seconds=k * step), f"{k * step:.2f}"
        cells = {"k": k, "t": t, "ms": round(1000 * k * step), "u": f"{u:g}", "y": f"{y:.2f}"}
        lines.append(row.format(date=date, iso=f"{date:%Y-%m-%dT%H:%M:%S.%f}", **cells))
        lines += [chatter.format(**cells)] * bool(chatter and k % 7 == 3)
    return "\n".join(lines) + "\n" + foot


def sources(drive="drive", flow="flow"):
    return {"drive": {"source": drive}, "flow": {"source": flow}}


ECHO = "header:\n  frame_id: base\nlinear:\n  x: {u}\n  y: 0.0\nangular:\n  x: {y}\n  y: 0.0\n---"
RECORDS = [{"time": k / 10, "drive": u, "flow": y} for k, (u, y) in enumerate(TRUTH)]
LABELLED = {
    "chatter": text("t={t} drive={u} flow={y}", "boot v1.2\nport = 3", "wifi lost, retry {k} in 5"),
    "chatter with a usual label": text("t={t} drive={u} flow={y}", chatter="Limits: max drive=100"),
    "the same, timed": text(
        "{date:%H:%M:%S.%f} -> drive={u} flow={y}", chatter="WARN: max flow=95 reached? no"
    ),
    "another order": text("flow={y};time={t};drive={u}"),
    "no time": text("drive: {u}, flow: {y}", chatter="free heap: 1{k}4"),
    "units": text("Time: {ms} ms | Drive: {u} % | Flow: {y} l/h"),
    "units, close": text("Drive: {u}%, Flow: {y}lbs, Mode: auto"),
    "a label a line": text("Time: {t}\nDrive: {u}\nFlow: {y}", "Flow: 99.00"),
    "rules": text("drive = {u}\nflow = {y}\n------"),
    "serial monitor": text("{date:%H:%M:%S.%f} -> drive:{u}\n{date:%H:%M:%S.%f} -> flow:{y}"),
    "terminal": text("[{date:%Y-%m-%d %H:%M:%S.%f}] drive={u} flow={y}"),
    "terminal, plain": text("[{date:%Y-%m-%d %H:%M:%S.%f}] {u},{y}", "[00:00:00] drive,flow"),
    "Python's logging": text("{date:%Y-%m-%d %H:%M:%S,%f} INFO rig: drive={u} flow={y}"),
    "syslog": text("{date:%b %d %H:%M:%S.%f} pi rig[312]: drive={u} flow={y}"),
    "ESP-IDF": text(
        "\x1b[0;32mI ({ms}) pid: drive={u} flow={y}\x1b[0m", chatter="W ({ms}) wifi: rssi=-7{k}"
    ),
    "ROS's console": text("[INFO] [{date:%s.%f}] [pid]: drive: {u}, flow: {y}"),
    "decimal commas": text("t={t} drive={u} flow={y}").replace(".", ","),
    "a port that opens with noise": "log\r\n" + "\0" * 81 + text("drive: {u}, flow: {y}\r"),
    "Teleplot": text(">drive:{u}\n>flow:{y}"),
    "Python's dict": text("{{'time': {t}, 'drive': {u}, 'flow': {y}, 'ok': True}}"),
    "JSON": text('{{"ts": "{iso}Z", "drive": {u}, "flow": {y}, "x": null}}', chatter="{{oops"),
    "nested JSON": text('{{"time": {t}, "cmd": {{"drive": {u}}}, "state": {{"flow": {y}}}}}'),
    "JSON after a time": text('{iso} rig/data {{"drive":{u},"flow":{y}}}'),
    "JSON records": json.dumps(RECORDS, indent=1),
    "JSON records, wrapped": json.dumps({"rig": "A", "data": RECORDS}),
    "JSON arrays": json.dumps({key: [each[key] for each in RECORDS] for key in RECORDS[0]}),
}
SETTINGS = {
    "above": text("{t},{u},{y}", "Model,DL-9\nChannels,2\nRange,10,10\n\ntime,drive,flow"),
    "a table above": text(
        "{t},{u},{y}",
        "raw,true\n" + "".join(f"{n},{2 * n}\n" for n in range(8)) + "time,drive,flow",
    ),
    "to the right": text("{t},{u},{y}", "time,drive,flow,,Kp,2.5").replace(
        "\n0.10,", ",,Operator,A. N. Other,Site,North\n0.10,"
    ),
    "to the left": text(",,,{t},{u},{y}", "Gain,2,,time,drive,flow").replace(
        ",,,0.00", "Source,CH1,,0.00"
    ),
    "below": text("{u},{y}", "drive,flow", foot="\n" + "Offset,0.5\nGain,2\n" * 9),
    "early chatter": text(
        "{t},{u},{y}", "time,drive,flow", chatter="link lost, trying again, wait"
    ),
    "a remark with labels": text("{t},{u},{y},mode=2 gain=3", "time,drive,flow,remark"),
    "a state that flips": text("{t},{u},{y},up\n", "time,drive,flow,way").replace("1,up", "1,down"),
}


@pytest.mark.parametrize("name", [*LABELLED, *SETTINGS])
def test_the_values_are_found_among_labels_and_settings(read, name):
    np.testing.assert_array_equal(read((LABELLED | SETTINGS)[name])[1:], [TRUTH])


@pytest.mark.parametrize(
    ("log", "drive", "flow"),
    [
        (text("Stats {t}: bed: temp=1 pwm=2 tip: temp={y} pwm={u} load=3"), "tip/pwm", "tip/temp"),
        (text("{t} [left] rpm={y} pwm={u}\n{t} [right] rpm=1 pwm=2"), "left/pwm", "left/rpm"),
        (text("t={t} id=1 v={y} u=0\nt={t} id=2 v=7 u={u}"), "2/u", "1/v"),
        (text("Motor 1 rpm={y} u={u}\nMotor 2 rpm=5 u=3"), "1/u", "1/rpm"),
        (text("Sensor 1: {u}\nSensor 2: {y}"), "Sensor 1", "Sensor 2"),
        (text("T1={u} T2={y}"), "T1", "T2"),
        (text("x[0]={u} x[1]={y}"), "x[0]", "x[1]"),
        (text("ok T:{y} /200.0 B:60.0 /60.0 @:{u} B@:0"), "@", "T"),
        (text("PWM Percent: {u}%, Battery Voltage: {y}V"), "PWM Percent", "battery voltage"),
        (text("t: {t} state: 0.5, {u}, {y}"), "state/2", "state/3"),
        (text(ECHO), "linear/x", "angular/x"),
        (text("{t},valve,{u}\n{t},rate,{y}\n{t},door,open", "time,tag,value"), "valve", "rate"),
        (text("{iso};rate;{y};l/h\n{iso};valve;{u};%"), "valve", "rate"),
        (text("{ms},ns=2;s=A,{u}\n{ms},ns=2;s=B,{y}", "time,node,value"), "ns=2;s=A", "ns=2;s=B"),
        (text("{t},1,{u},0\n{t},2,5,{y}", "time,motor_id,pwm,speed"), "1/pwm", "2/speed"),
        (
            text("fan.a,off,{iso}Z", "entity_id,state,last_changed")
            + text("number.b,{u},{iso}Z")
            + text("sensor.c,{y},{iso}Z"),
            "number.b",
            "sensor.c",
        ),
        (
            text(",,0,{iso}Z,{u},pwm,rig", "#group,false,false,false,false,true,true\n"
                 ",result,table,_time,_value,_field,_measurement")
            + text(",,1,{iso}Z,{y},rate,rig"),
            "pwm",
            "rate",
        ),
    ],
    ids=lambda value: value[:12],
)  # fmt: skip
def test_a_source_picks_one_of_several_devices(read, tmp_path, log, drive, flow):
    np.testing.assert_array_equal(read(log, **sources(drive, flow))[1:], [TRUTH])
    offered = survey([tmp_path / "log.csv"]).signals
    for column in TRUTH.T:
        (signal,) = (s for s in offered if (s.min, s.max) == (column.min(), column.max()))
        assert signal.samples == len(TRUTH)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (text("{t} a: drive={u} flow={y} b: flow=1"), "one of: .*a/flow.*b/flow"),
        (text("{t},A,{u},{y}\n{t},B,1,2", "time,unit,drive,flow"), "one of: A/drive, B/drive"),
        (text("{t},1,{u},{y}\n{t}5,2,1,2", "time,id,drive,flow"), "one of: 1/drive, 2/drive"),
        (text("{t},valve,{u}\n{t},rate,{y}", "time,tag,value"), "one of: 'valve', 'rate'"),
        (text("drive={u} flow={y}V", chatter="drive=1 flow=300mV"), "in V and in mV"),
        (text('{{"drive": {u}, "flow": ' + "[" * 30 + "1" + "]" * 30 + "}}"), "levels of nesting"),
    ],
    ids=lambda value: value[:12],
)
def test_devices_and_units_are_never_mixed(read, log, message):
    with pytest.raises(InputError, match=message):
        read(log)


def test_a_labelled_line_that_is_cut_short_is_left_out(read):
    notes, found = read(LABELLED["another order"][:-9])
    np.testing.assert_array_equal(found, TRUTH[:-1])
    assert "cut short" in notes


def test_broken_json_is_counted(read):
    notes, found = read(LABELLED["nested JSON"].replace("}}", "},}", 1))
    np.testing.assert_array_equal(found, TRUTH[1:])
    assert "1 line(s) of broken JSON, first line 1" in notes


@pytest.mark.parametrize("page", ["utf-8", "cp1252", "utf-16-le"])
def test_a_few_accents_are_not_taken_for_another_script(tmp_path, page):
    log = text("{t},Seë Lôtä-Saçvôvä,{u}\n{t},T °C,{y}", "time,tag,value")
    (tmp_path / "log").write_text(log if "utf" in page else text("{u},{y}", "Höhe,T °C"), page)
    first, second = (signal.source for signal in survey([tmp_path / "log"]).signals)
    assert (first, second) == ("Seë Lôtä-Saçvôvä" if "utf" in page else "Höhe", "T °C")


def test_labels_count_as_columns(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 2)
    with pytest.raises(InputError, match="limit of 2 columns"):
        read(LABELLED["another order"])


LVM = "Channels\t2\nSamples\t20\t20\nX_Dimension\tTime\tTime\nDelta_X\t0.050000\t0.050000\n"
LVM += "***End_of_Header***\nX_Value\tdrive\tflow\tComment"
CLOCKS = {
    "LabVIEW": text("\t{u}\t{y}", f"LabVIEW Measurement\n{LVM}"),
    "LabVIEW, in segments": text("\t{u}\t{y}", LVM, chatter=LVM),
    "LabVIEW, with times": text("{t}\t{u}\t{y}", LVM.replace("0.05", "1.00"), step=0.05),
    "an increment": text("{k},{u},{y},", "X,drive,flow,Start,Increment,\nSequence,V,V,-1e-3,5e-02"),
    "a rate": text("{u},{y}", "# Sample rate: 20 Hz\ndrive,flow"),
    "a rate in kHz": text("{u};{y}", "Sampling Frequency (kHz);0,02\ndrive;flow").replace(".", ","),
    "an interval": text("{u},{y}", "Sample Interval,50,ms\ndrive,flow"),
    "hours, minutes, seconds": text("9,59,{t},{u},{y}", "hour,minute,second,drive,flow", step=0.05),
    "a row of units": text("{t},{u},{y}", "x-axis,drive,flow\nsecond,Volt,Volt", step=0.05),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_among_the_settings_gives_the_rate(read, tmp_path, name):
    np.testing.assert_array_equal(read(CLOCKS[name], sample_time=0.05)[1:], [TRUTH])
    np.testing.assert_array_equal(read(CLOCKS[name])[1][:, 0], TRUTH[::2, 0])
    found = survey([tmp_path / "log.csv"])
    assert (found.sample_time, [s.name for s in found.signals][-2:]) == (0.05, ["drive", "flow"])


def test_a_setting_that_may_mean_nothing_is_not_taken_for_the_clock(read):
    np.testing.assert_array_equal(read(text("{u},{y}", "Interval,5\ndrive,flow"))[1:], [TRUTH])
    with pytest.raises(InputError, match=r"Delta_X puts the rows 1 s apart.*`time: none`"):
        read(CLOCKS["LabVIEW"].replace("0.050", "1.000"))


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([*LABELLED.values(), *SETTINGS.values(), *CLOCKS.values()]),
    st.lists(
        st.tuples(st.integers(0, 500), st.integers(0, 40), st.text('\n\t,=:"{[ 1a', max_size=4))
    ),
)
def test_mangled_text_gives_finite_samples_or_a_refusal(check_mangled, log, edits):
    check_mangled(log, edits, surveyed=True)


def test_a_historians_tags_give_the_roles_of_a_loop(tmp_path):
    rows = [f"{k},{k // 20},{np.sin(k):.3f},{np.cos(k):.3f}" for k in range(60)]
    (tmp_path / "log.csv").write_text("\n".join(["time,TIC1.SP,TIC1.PV,TIC1.OP", *rows]))
    assert [x.role for x in survey([tmp_path / "log.csv"]).signals] == ["", "output", "input"]
