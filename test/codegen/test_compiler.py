"""The cache of compiled libraries."""

import pytest

from sddpc_ros.codegen.compiler import cached_library

SOURCE = "#ifndef MARK\n#define MARK 1\n#endif\nint mark(void) { return MARK; }"


def test_each_compiler_has_its_own_library(tmp_path, monkeypatch):
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    marks = []
    for compiler in ("cc", "cc -DMARK=2", "cc"):
        monkeypatch.setenv("CC", compiler)
        marks.append(cached_library("mark", lambda: SOURCE).mark())
    assert marks == [1, 2, 1] and len(list(tmp_path.glob("steps/*"))) == 2


def test_a_cache_that_cannot_be_written_is_named_once(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path / "file"))
    with pytest.warns(RuntimeWarning, match="file: the compiled step.*SDDPC_CACHE") as said:
        assert [cached_library(key, lambda: SOURCE).mark() for key in "ab"] == [1, 1]
    assert len(said) == 1
