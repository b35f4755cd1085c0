"""No module imports itself through others, not even inside a function or for a type."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def circle(package):
    """The modules of one import circle, or none."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_there_is_no_import_circle():
    assert circle("ocp") == []


@pytest.mark.parametrize(
    "back",
    [
        "from circular import a",
        "def later():\n    from circular.a import name",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular.a import Name",
        "from circular import __version__",
    ],
    ids=["plain", "in a function", "for a type", "through the package"],
)
def test_a_circle_is_found(back, tmp_path, monkeypatch):
    (tmp_path / "circular").mkdir()
    for name, text in {"__init__": "import circular.a", "a": "import circular.b", "b": back}.items():
        (tmp_path / "circular" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert {"circular.a", "circular.b"} <= set(circle("circular"))
