"""Compiled code is kept between runs, and is loaded only if it is this user's own, whole, and for this very code."""

import os

import casadi as ca
import pytest

from ocp.runtime import cache, compiler

pytestmark = pytest.mark.skipif(not compiler.find_compiler(), reason="there is no C compiler")
HOT = 10**9  # calls


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("OCP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "compiled"


@pytest.fixture
def builds(monkeypatch):
    """The recipes that a compiler was started on."""
    started, build = [], compiler._Build.__init__
    monkeypatch.setattr(
        compiler._Build, "__init__", lambda self, recipe: (started.append(recipe), build(self, recipe))[1]
    )
    return started


def value(factor=3):
    x = ca.SX.sym("x")
    compiled = compiler.Kernel(ca.Function("f", [x], [factor * x])).for_calls(HOT)
    assert compiled.class_name() == "External"
    return float(compiled(1))


def test_a_second_run_compiles_nothing_and_another_model_is_not_mistaken_for_it(folder, builds):
    assert [value(3), value(3), value(4), value(3)] == [3, 3, 4, 3]
    assert len(builds) == 2 and folder.stat().st_mode & 0o777 == 0o700


def test_other_flags_are_another_entry(folder, builds, monkeypatch):
    value()
    monkeypatch.setenv("CC", "cc -g")
    assert value() == 3 and len(builds) == 2


def cut_short(folder):
    (library,) = folder.glob("*.so")
    content = library.read_bytes()
    library.unlink()
    library.write_bytes(content[:900])


def linked(folder):
    (library,) = folder.glob("*.so")
    library.symlink_to(library.rename(folder.parent / "elsewhere"))


SPOILERS = {
    "a library that is cut short": cut_short,
    "a link": linked,
    "a library that others may write": lambda folder: next(folder.glob("*.so")).chmod(0o666),
    "a folder that others may write": lambda folder: folder.chmod(0o770),
    "a parent that others may write": lambda folder: folder.parent.chmod(0o777),
    "no hash": lambda folder: next(folder.glob("*.sha256")).unlink(),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_what_cannot_be_trusted_is_compiled_again(folder, builds, name):
    value()
    SPOILERS[name](folder)
    assert value() == 3 and len(builds) == 2


def test_another_user_s_folder_is_neither_read_nor_written(folder, builds, monkeypatch):
    value()
    before, user = sorted(folder.iterdir()), os.geteuid()
    monkeypatch.setattr(os, "geteuid", lambda: user + 1)
    assert (value(), value(4)) == (3, 4) and len(builds) == 3 and sorted(folder.iterdir()) == before


@pytest.mark.parametrize("setting", ["", "file/cache"])
def test_without_a_cache_it_still_compiles(tmp_path, monkeypatch, builds, setting):
    (tmp_path / "file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OCP_CACHE", setting)
    assert (value(), value()) == (3, 3) and len(builds) == 2 and [each.name for each in tmp_path.iterdir()] == ["file"]


def test_the_entry_that_was_used_longest_ago_goes_first(folder, builds, monkeypatch):
    value(5), value(6)
    for library in folder.glob("*.so"):
        os.utime(library, (0, 0))
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * library.stat().st_size)
    value(5), value(7), value(5)
    assert len(builds) == 3 and len(list(folder.iterdir())) == 4
