import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs
from sddpc_ros.logs.survey import survey
from sddpc_ros.problem.file import read_problem


@pytest.fixture
def problem():
    """Makes a problem with the input `drive` and the output `flow`; keywords replace its keys."""

    def make(drive=None, flow=None, **keys):
        plain = {"sample_time": 0.1, "inputs": {"drive": drive}, "outputs": {"flow": flow}}
        return read_problem(plain | keys)

    return make


@pytest.fixture
def read(tmp_path, problem):
    """Reads text, bytes, a path or arrays: the notes, and each recording as [inputs, outputs]."""

    def run(log, **keys):
        if isinstance(log, str | bytes):
            (tmp_path / "log.csv").write_bytes(log.encode() if isinstance(log, str) else log)
            log = tmp_path / "log.csv"
        found = read_logs(problem(**keys), log)
        tables = [np.hstack([r.inputs, r.outputs, r.disturbances]) for r in found.recordings]
        return " ".join(found.notes), *tables

    return run


@pytest.fixture
def files(tmp_path):
    """Writes a table for each keyword, given its header and its columns, and gives the paths."""

    def write(**tables):
        for name, (header, *columns) in tables.items():
            rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
            (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows, ""]), "utf-8")
        return [tmp_path / f"{name}.csv" for name in tables]

    return write


@pytest.fixture
def plant():
    """Steps between 0 and 100, and a first-order response to them with a little noise."""

    def run(rows=400, seed=0, gain=0.4, lag=10, offset=20, noise=0.05, hold=20):
        random = np.random.default_rng(seed)
        drive = np.repeat(random.uniform(0, 100, rows).round(1), hold)[:rows]
        flow = np.full(rows, gain * drive[0])
        for k in range(1, rows):
            flow[k] = flow[k - 1] + (gain * drive[k - 1] - flow[k - 1]) / lag
        return np.arange(rows) / 10, drive, random.normal(flow + offset, noise).round(3)

    return run


@pytest.fixture(scope="session")
def check_mangled(tmp_path_factory):
    """Edits a text, which must then give finite samples, or a refusal that is no crash."""
    path = tmp_path_factory.mktemp("mangled") / "log.csv"
    problem = read_problem({"sample_time": 0.1, "inputs": ["drive"], "outputs": ["flow"]})

    def check(text, edits, surveyed=False):
        for at, length, inserted in edits:
            text = text[:at] + inserted + text[at + length :]
        path.write_text(text, encoding="utf-8")
        try:
            found = read_logs(problem, path)
            assert not surveyed or survey([path]).signals
        except InputError as error:
            assert str(path) in str(error)
            assert "damaged" not in str(error)
        else:
            assert all(np.isfinite(recording.signals).all() for recording in found.recordings)

    return check
