"""Members of zip files, by Deflate and by Zstandard."""

import sys
import tracemalloc
import zipfile

import pytest
from log_files import write_zip

from jabkit.logs.archive import Archive

either = pytest.mark.parametrize("zstd", [False, True])
TEXT = {"text": "some words " * 100}


@either
def test_a_member_is_read_and_zipfile_is_left_alone(tmp_path, zstd):
    before = dict(vars(zipfile))
    path = write_zip(tmp_path / "a.zip", [("a", TEXT), ("b", [1])], zstd)
    with Archive(path, 2000) as archive:
        assert (archive.load("b"), archive.load("a")) == ([1], TEXT)
    assert vars(zipfile) == before


@either
def test_a_member_above_the_limit_is_refused(tmp_path, zstd):
    path = write_zip(tmp_path / "a.zip", [("a", TEXT)], zstd)
    refused = pytest.raises(ValueError, match=r"1,112 bytes.* 1,000\..*max_size")
    with Archive(path, 1000) as archive, refused:
        archive.load("a")


@either
def test_a_member_that_hides_its_size_is_not_unpacked(tmp_path, zstd):
    path = write_zip(tmp_path / "a.zip", [("a", "x" * 10**7)], zstd)
    with Archive(path, 10**5) as archive:
        archive.getinfo("a").file_size = 50
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match="a is damaged"):
                archive.load("a")
            assert tracemalloc.get_traced_memory()[1] < 10**6
        finally:
            tracemalloc.stop()


@either
def test_a_changed_byte_is_refused_or_harmless(tmp_path, zstd):
    path = write_zip(tmp_path / "a.zip", [("a", TEXT)], zstd)
    whole = path.read_bytes()
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            with Archive(path, 2000) as archive:
                assert all(archive.load(name) == TEXT for name in archive.namelist())
        except ValueError as error:
            assert "Copy the file again" in str(error) or "max_size" in str(error)


def test_only_zstandard_members_need_the_extra(tmp_path, monkeypatch):
    paths = [write_zip(tmp_path / f"{z}.zip", [("a", 1)], z) for z in (False, True)]
    monkeypatch.setitem(sys.modules, "zstandard", None)
    with Archive(paths[0], 100) as deflated, Archive(paths[1], 100) as packed:
        assert deflated.load("a") == 1
        with pytest.raises(ImportError, match=r"True.zip.*jabkit\[logs\]"):
            packed.load("a")
