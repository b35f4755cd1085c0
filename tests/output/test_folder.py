import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ocp
from ocp.output import folder as folders


@pytest.fixture
def case(small_case, monkeypatch):
    monkeypatch.setattr(folders, "datetime", SimpleNamespace(now=lambda: datetime(2026, 12, 20, 10, 15, 3)))
    return ocp.load(small_case)


def test_eight_runs_in_one_second_get_eight_folders(case, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        made = list(pool.map(lambda _: folders.create_folder(tmp_path / "new", case), range(8)))
    assert len(set(made)) == 8
    assert folders.find_runs(tmp_path / "new") == sorted(made)
    assert min(made).name == "2026-12-20T10-15-03_small"


@pytest.mark.parametrize(
    ("name", "ending"),
    [("../x", "x"), ("a:b", "a_b"), ("CON", "CON"), ("a\\b. ", "a_b"), ("..", "case"), ("x" * 300, "x" * 48)],
)
def test_a_name_cannot_lead_out_of_the_folder(case, tmp_path, name, ending):
    made = folders.create_folder(tmp_path, replace(case, name=name))
    assert made == tmp_path / f"2026-12-20T10-15-03_{ending}"


@settings(derandomize=True, max_examples=200)
@given(st.text(max_size=300))
@pytest.mark.slow
def test_any_name_is_legal_on_windows(name):
    safe = folders.safe_name(name)
    assert re.fullmatch(r'[^<>:"/\\|?*.\x00-\x20]+', safe)
    assert len(safe.encode()) < 200


@pytest.mark.parametrize("content", ["", "{", "[]", '{"format": "1"}', "[" * 100_000], ids=range(5))
def test_a_damaged_summary_is_named(tmp_path, content):
    (tmp_path / "summary.json").write_text(content)
    with pytest.raises(ocp.InputError, match=r"summary\.json"):
        folders.read_summary(tmp_path)
