"""A table saved in any ordinary way gives the numbers of the clean one, or says why it cannot."""

import datetime
import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits

RANDOM = np.random.default_rng(0)
TRUTH = np.column_stack([RANDOM.integers(0, 100, 40), RANDOM.normal(0, 2000, 40).round(2)])
START = datetime.datetime(2024, 12, 31, 23, 59, 58)


def table(header="time,drive,flow", row="{t:.1f},{u:g},{y:.2f}", step=0.1):
    rows = []
    for k, (u, y) in enumerate(TRUTH):
        date = START + datetime.timedelta(seconds=k * step)
        rows.append(row.format(k=k, t=k * step, ms=round(k * step * 1000), u=u, y=y, date=date))
    return "\n".join([header] * bool(header) + rows) + "\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


def with_line(text, number, line):
    lines = text.splitlines()
    return "\n".join([*lines[:number], line, *lines[number:]]) + "\n"


def reversed_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": table("   time    drive       flow", "{t:7.1f} {u:8g} {y:10.2f}"),
    "markdown": table("| time | drive | flow |\n|---|---|---|", "| {t:.1f} | {u:g} | {y:.2f} |"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": german(CLEAN),
    "decimal commas, tabs": german(CLEAN).replace(";", "\t"),
    "decimal commas, spaces": german(CLEAN).replace(";", " "),
    "decimal commas, quoted": re.sub(r"[^;\n]+", r'"\g<0>"', german(CLEAN)).replace(";", ","),
    "thousands": table(row='{t:.1f},{u:g},"{y:,.2f}"'),
    "German thousands": table("time;drive;flow", "{t:.1f};{u:g};{y:,.2f}").translate(
        str.maketrans(",.", ".,")
    ),
    "exponents": table(row="{t:.2E},{u:.2E},{y:.7E}"),
    "exponents, decimal commas": german(table(row="{t:.2E},{u:.2E},{y:.7E}")),
    "units in cells": table(row="{t:.1f} s,{u:g}%,{y:.2f} l/h"),
    "minus signs": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.translate({c: c + 0xFEE0 for c in b"0123456789.-"}),
    "separator hint": "sep=;\n" + german(CLEAN),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in data": table(row="{t:.1f},{u:g},{y:.2f},"),
    "leading empty column": table(",time,drive,flow", ",{t:.1f},{u:g},{y:.2f}"),
    "index column": table(",time,drive,flow", "{k},{t:.1f},{u:g},{y:.2f}"),
    "time last": table("flow,drive,time", "{y:.2f},{u:g},{t:.1f}"),
    "no time": table("drive,flow", "{u:g},{y:.2f}"),
    "a counter": table("sample,drive,flow", "{k},{u:g},{y:.2f}"),
    "text column": table("time,state,drive,flow,remark", '{t:.1f},RUN,{u:g},{y:.2f},"a, b"'),
    "colons": CLEAN.replace(",", ":"),
    "header with another separator": table("# time drive flow"),
    "whole lines quoted": re.sub(".+", r'"\g<0>"', CLEAN),
    "tuples": table(row="({t:.1f}, {u:g}, {y:.2f})"),
    "JSON lines": table("", '{{"time": {t:.1f}, "drive": {u:g}, "flow": {y:.2f}}}'),
    "serial monitor": table(
        "23:59:57.900 -> time,drive,flow", "{date:%H:%M:%S.%f} -> {ms},{u:g},{y:.2f}"
    ),
    "compact dates": table(row="{date:%Y%m%d%H%M%S.%f},{u:g},{y:.2f}"),
    "dotted clock": table(row="{date:%Y-%m-%d %H.%M.%S.%f},{u:g},{y:.2f}"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": table("time,drive,flow (m³/s)").encode("cp1252"),
    "UTF-16, cut in a character": CLEAN.encode("utf-16") + b"\0",
    "noise from a serial port": bytes(300) + b"\xff\xfb\x80\n" + CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": "Fan bench\nDate: 2024-03-01, 12:00\nRate,10,Hz\n\n" + CLEAN,
    "titles with numbers": "Channels,2,\nSamples,40,40\nX0,0.0,0.0\nDelta_X,0.1,0.1\n" + CLEAN,
    "numbers above": "40,2,0.1\n" + CLEAN,
    "unit row": with_line(CLEAN, 1, "s,%,l/h"),
    "unit row in brackets": with_line(CLEAN, 1, "[s],[1],[1/min]"),
    "unit row of rates": with_line(CLEAN, 1, "s,1,1/min"),
    "units in the header": table("Time (s),Drive [%],FLOW / l/h"),
    "comment as header": "# made by the logger\n# " + CLEAN,
    "MATLAB's comments": "% made by the logger\n% " + CLEAN.replace(",", " "),
    "comments within": with_line(with_line(CLEAN, 9, "# valve 2, opened, 3"), 20, "// 1,2,3"),
    "empty rows": with_line(CLEAN.replace("\n", "\n\n"), 8, ",,"),
    "footer": CLEAN + "\nMean,50.1,3.2\nEnd of log\n",
    "newest first": reversed_rows(CLEAN),
    "each row twice": re.sub(r"(?m)^[\d].*\n", r"\g<0>\g<0>", CLEAN),
    "serial print": table("", "time={t:.1f} drive={u:g} flow={y:.2f}"),
    "serial plotter": table("booting...", "time:{t:.1f},drive:{u:g},flow:{y:.2f}"),
    "milliseconds, named": table("time_ms,drive,flow", "{ms},{u:g},{y:.2f}"),
    "millis": table("millis,drive,flow", "{ms},{u:g},{y:.2f}"),
    "milliseconds, unit row": with_line(table(row="{ms},{u:g},{y:.2f}"), 1, "ms,%,l/h"),
    "milliseconds, not named": table(row="{ms},{u:g},{y:.2f}"),
    "Unix seconds": table(row="17477344{t:04.1f},{u:g},{y:.2f}"),
    "Unix milliseconds": table(row="174773441{ms:04},{u:g},{y:.2f}"),
    "Unix nanoseconds": table("%time,drive,flow", "174773441{ms:04}000123,{u:g},{y:.2f}"),
    "seconds and nanoseconds": table(
        "sec,nanosec,drive,flow", "{date:%s},{date:%f}000,{u:g},{y:.2f}"
    ),
    "ISO dates": table(row="{date:%Y-%m-%dT%H:%M:%S.%f}Z,{u:g},{y:.2f}"),
    "dates with a zone": table(row="{date}+01:00,{u:g},{y:.2f}"),
    "American dates": table(row="{date:%m/%d/%Y %I:%M:%S.%f %p},{u:g},{y:.2f}"),
    "German dates": table("Zeit;drive;flow", "{date:%d.%m.%Y %H:%M:%S,%f};{u:g};{y:.2f}"),
    "named months": table(row="{date:%d-%b-%Y %H:%M:%S.%f},{u:g},{y:.2f}"),
    "dates and a remark": table("time,drive,flow,note", "{date},{u:g},{y:.2f},ok"),
    "date and time apart": table(
        "Date,Time,drive,flow", "{date:%d/%m/%Y},{date:%H:%M:%S.%f},{u:g},{y:.2f}"
    ),
    "dates among spaces": table("time drive flow", "{date:%Y-%m-%d %H:%M:%S.%f} {u:g} {y:.2f}"),
    "clock over midnight": table(row="{date:%H:%M:%S.%f},{u:g},{y:.2f}"),
    "minutes over the hour": table(row="{date:%M:%S.%f},{u:g},{y:.2f}"),
    "clock in whole seconds": table(row="{date:%H:%M:%S},{u:g},{y:.2f}"),
    "dates newest first": reversed_rows(table(row="{date},{u:g},{y:.2f}")),
}


@pytest.mark.parametrize("name", SAME)
def test_a_table_saved_another_way_gives_the_same_numbers(read, name):
    _, found = read(SAME[name])
    np.testing.assert_array_equal(found, TRUTH)


@pytest.mark.parametrize(
    "text",
    [
        table(""),
        german(table("")),
        german(table("")).replace(";", "\t"),
        table("", "{t:.2E},{u:.2E},{y:.7E}"),
        table("", "{date},{u:g},{y:.2f}"),
        table("0,1,2"),
        table(",0,1"),
        table("Run 7 of the fan bench"),
    ],
)
def test_columns_are_found_by_number_where_there_is_no_header(read, text):
    _, found = read(text, drive={"source": 2}, flow={"source": 3})
    np.testing.assert_array_equal(found, TRUTH)


def test_a_number_with_an_exponent_is_no_date(read):
    text = "".join(f"{k / 10},{k % 3},2.0{k % 9 + 1}E+01,2.08E+01\n" for k in range(30))
    notes, found = read(text, drive={"source": 2}, flow={"source": 3})
    assert "took column 1 as the time" in notes
    assert found[0, 1] == 20.1


def test_scale_and_offset_convert_the_source(read):
    _, found = read(table("t,PWM duty,flow"), drive={"source": "PWM duty", "scale": 2, "offset": 1})
    np.testing.assert_array_equal(found[:, 0], 2 * TRUTH[:, 0] + 1)


def test_minutes_are_read_as_their_heading_says(read):
    _, found = read(table("Time (min),drive,flow"), sample_time=6)
    np.testing.assert_array_equal(found, TRUTH)


REFUSED = {
    "": "is empty",
    "time,drive,flow\n": "no rows of numbers",
    table("time,drive,flwo"): "no column 'flow'. Did you mean 'flwo'",
    table(""): "no header: set `source` to a number from 1 to 3",
    table("time,drive,flow,flow", "{t},{u},{y},1"): "several columns match 'flow'",
    german(CLEAN).replace(";", ","): "commas also mark decimals",
    table(row='{ms},{u:g},"1,2{k:02}"'): "may mark decimals or thousands",
    table("time;drive;flow", "{ms};{u:g};1.2{k:02}").replace("1.20", "95"): "in '1.210' may mark",
    table(row="{k},{u:g},{y:.2f}"): "`time: none` if it counts rows",
    table(row="{k}0,{u:g},{y:.2f}"): "Give its unit",
    table(row="5,{u:g},{y:.2f}"): "never changes",
    table("time,clock,drive,flow", "{t},{k}7,{u:g},{y:.2f}"): "could both be the time",
    table("x,drive,flow", "{k}7,{u:g},{y:.2f}"): "may be the time or not",
    table(row="{t:.1f},{u:g},open"): "line 2: 'flow' holds 'open'",
    table(row="{t:.1f},{u:g},"): "'flow' holds no numbers",
    table(row="{t:.1f},{u:g},{y:.2f} V").replace(" V", " mV", 9): "another unit",
    CLEAN + table("time,flow,drive"): "line 42: a second header",
    b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9: "no format that can be read",
    gzip.compress(CLEAN.encode())[:-40]: "damaged or cut short",
    b"#ROSBAG V2.0\n": "ROS 1 bag",
}


@pytest.mark.parametrize(("text", "message"), REFUSED.items(), ids=REFUSED.values())
def test_a_doubtful_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize(("key", "row"), [("none", "{k}"), ("time [ms]", "{ms}"), (1, "{t}")])
def test_the_time_key_settles_a_doubt(read, key, row):
    _, found = read(table(row=row + ",{u:g},{y:.2f}"), time=key)
    np.testing.assert_array_equal(found, TRUTH)


def test_whole_numbers_far_sparser_than_the_samples_need_a_unit(read):
    with pytest.raises(InputError, match="Give its unit"):
        read(table(row="{k}0,{u:g},{y:.2f}"), sample_time=2)


def test_a_rising_temperature_is_not_the_time(read):
    rows = (f"{u},{y},{40 - 20 * 0.9**k}\n" for k, (u, y) in enumerate(TRUTH))
    np.testing.assert_array_equal(read("drive,flow,T2\n" + "".join(rows))[1:], [TRUTH])


@pytest.mark.parametrize("form", [str, german, lambda text: text.replace(",", " ")])
@pytest.mark.parametrize("late", ["", "\n", "# 1,2,3\n", "time,drive,flow\n", "349.95,1,2,3\n"])
def test_a_long_table_is_read_as_a_short_one_is(read, form, late):
    truth = np.tile(TRUTH, (100, 1))
    rows = [f"{k / 10},{u:g},{y}\n" for k, (u, y) in enumerate(truth)]
    rows[3500] = late + rows[3500]
    _, found = read(form("Fan\ntime,drive,flow\n" + "".join(rows)))
    np.testing.assert_array_equal(found, truth)


def test_each_signal_follows_the_time_column_before_it(read):
    text = "time,drive,time,flow\n" + "".join(f"{k / 10},{k},{k / 10 + 1},{k}\n" for k in range(40))
    _, found = read(text)
    np.testing.assert_array_equal(found[:30].T, [np.arange(10, 40), np.arange(30)])


def test_a_row_that_lacks_a_cell_is_not_read_askew(read):
    notes, found = read(CLEAN.replace(f"0.7,{TRUTH[7, 0]:g},", "0.7,"))
    assert found[7, 0] == TRUTH[6, 0]
    assert "too few cells, first line 9" in notes


def test_with_no_time_an_empty_row_is_reported(read):
    assert "line 11: follows a line with no data" in read(with_line(SAME["no time"], 9, ","))[0]


@pytest.mark.parametrize(
    ("name", "page"), [("流量", "gbk"), ("Расход", "cp1251"), ("T °C", "cp850")]
)
def test_a_source_tells_the_code_page(read, name, page):
    _, found = read(table(f"time,drive,{name}").encode(page), flow={"source": name})
    np.testing.assert_array_equal(found, TRUTH)


def test_a_spoilt_first_row_is_reported(read):
    notes, found = read(CLEAN.replace("\n0.0,", "\nabout 0,"))
    np.testing.assert_array_equal(found, TRUTH[1:])
    assert "line 2: has no time" in notes


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "9.9E37", "1.2x", "ca. 5"])
def test_a_cell_with_no_reading_is_bridged_and_reported(read, cell):
    notes, found = read(CLEAN.replace(f"{TRUTH[7, 1]:.2f}", cell))
    np.testing.assert_array_equal(np.delete(found, 7, 0), np.delete(TRUTH, 7, 0))
    assert found[7, 1] == pytest.approx(TRUTH[[6, 8], 1].mean())
    assert "flow: no new value for 1 of 40 samples" in notes


def test_a_last_line_that_is_cut_short_is_left_out(read):
    notes, found = read(CLEAN[:-3])
    np.testing.assert_array_equal(found, TRUTH[:-1])
    assert "cut short" in notes


@pytest.mark.parametrize("text", [CLEAN, SAME["no time"], table(row="{date},{u:g},{y:.2f}")])
def test_files_joined_end_to_end_stay_separate_recordings(read, text):
    _, first, second = read(text + text)
    np.testing.assert_array_equal([first, second], [TRUTH, TRUTH])


@pytest.mark.parametrize(
    ("limit", "value", "log"),
    [
        ("MAX_BYTES", 1000, gzip.compress(CLEAN.encode() * 5)),
        ("MAX_LINES", 10, CLEAN),
        ("MAX_LINE", 1000, "1," * 1000),
        ("MAX_COLUMNS", 2, CLEAN),
        ("MAX_SAMPLES", 50, CLEAN),
    ],
    ids=["bytes", "lines", "line", "columns", "samples"],
)
def test_a_log_beyond_a_limit_is_refused(read, monkeypatch, limit, value, log):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"passes the limit of {value:,}"):
        read(log)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([text for text in SAME.values() if isinstance(text, str)]),
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 9), st.text('\n,;."#:-e 19', max_size=4))
    ),
)
def test_a_mangled_table_gives_finite_samples_or_a_refusal(check_mangled, text, edits):
    check_mangled(text, edits)
