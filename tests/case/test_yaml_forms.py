"""Each ordinary way to write a file gives the clean case, or a message that names the cause."""

import math
import os
import subprocess
import sys
import tracemalloc

import pytest
import yaml

from ocp.case import Name, Number, load, show, values, yaml_reader


@pytest.fixture(autouse=True, params=["installed parser", "pure Python parser"])
def parser(request, monkeypatch):
    if request.param == "pure Python parser":
        monkeypatch.setattr(yaml_reader, "_LOADER", yaml.BaseLoader)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(encoding, newline, clean, write):
    text = clean.replace("k", "µ") + "description: Müller’s café\n"
    case = load(write(text.replace("\n", newline).encode(encoding), "mes cas/été 1.yaml"))
    assert case == load(write(text))
    assert case.description == "Müller’s café"


def test_other_encodings_are_not_misread(clean, write, refusal):
    for ending in ("Опухоль".encode("cp1251"), "肿瘤细胞".encode("gbk"), "é ".encode() + b"\xe9"):
        message = refusal(load, write(clean.encode() + b"description: " + ending))
        assert "line 17" in message and "UTF-8" in message
    assert "U+0000" in refusal(load, write(b"a: b\0" + b" " * 20))


def test_the_locale_does_not_matter(clean, write):
    script = "import sys, ocp.case; print(ascii(ocp.case.load(sys.argv[1]).description))"
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    path = write(clean + "description: μ\n")
    assert subprocess.check_output([sys.executable, "-c", script, path], env=env).strip() == rb"'\u03bc'"


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e6", 1e6), ("1.0e-9", 1e-9), ("-.5", -0.5), ("010", 10), ('"0.25"', 0.25), ("−2", -2), ("1/4", 0.25)],
)
def test_numbers(text, number, edited):
    assert values(edited("k: 0.5", f"k: {text}")).parameters[0] == number


@pytest.mark.parametrize("text", ["inf", ".inf", "Inf", "∞", "null", ""])
def test_no_bound(text, edited):
    assert values(edited("max: 1", f"max: {text}")).control_max == (math.inf,)


@pytest.mark.parametrize("name", ["NO", "on", "y", "lambda", "E", "I", "True", "pi", "inf", "exp", "γ"])
def test_names(name, clean, write):
    case = load(write(clean.replace("k", name)))
    assert case.parameters[name] == Number(0.5)
    assert case.states[0].rate.arguments[0].arguments[0].arguments == (Name(name),)


def test_micro_and_mu_are_one_name(clean, write, edited, refusal):
    text = clean.replace("k:", "\u00b5:").replace("k*", "\u03bc*")
    assert values(load(write(text), {"\u00b5": 3})).parameters[0] == 3
    assert "twice" in refusal(edited, "k: 0.5", "\u00b5: 1\n    \u03bc: 2")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("horizon", "HORIZON"),
        ("model", "Model"),
        ("initial", "Initial"),
        ("  running: A*u", "  running: A*u\n  sense: Minimise"),
        ("  ", "\t"),
        ("  running", "\trunning"),
        ("horizon: 10", "horizon:\t10\t# days"),
        ("  ", "\xa0\xa0"),
        ("[x <= 0.5]", "x <= 0.5"),
        ("", "qpso:\nsolver: {}\nbounds:\ninitial:\ndosing:\nparameters:\n"),
        ("", "  path:\n  at:\n"),
        ("name: small", "---\nname: small"),
        ("name: small", "```yaml\nname: small"),
        ("horizon: 10", "horizon: [10, 10]"),
        ("horizon: 10", "horizon: {min: &end 10, max: *end}"),
        ("{min: 0, max: 1}", "{<<: {min: 0, max: 5}, max: 1}"),
        ("A*u", ">\n    A\n    * u"),
    ],
)
def test_same_as_the_clean_file(old, new, edited):
    assert edited(old, new) == edited()


def test_words_in_any_case(edited):
    case = edited("A*u", "A*u\n  sense: MAXIMISE\nsolver: {Method: Radau, accuracy: Off}\nqpso: {enabled: No}")
    assert (case.maximize, case.solver.method, case.solver.accuracy) == (True, "radau", None)
    assert case.qpso.enabled is False


def test_commas_inside_brackets(edited):
    case = edited("min: 0, rate: -k*x*effect", "rate: max(x, 0)*min(k,effect, -1), min: 0")
    assert show(case.states[0].rate) == "max(x, 0)*min(min(k, effect), -1)"
    assert case.states[0].min == Number(0)
    texts = [constraint.text for constraint in edited("x <= 0.5", "max(x, 0) <= 1, x >= 0").constraints]
    assert texts == ["max(x, 0) <= 1", "x >= 0"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("k: 0.5", "k: 0,5", 8, "decimal point"),
        ("{A: 2}", "{A: 0,5}", 11, "decimal point"),
        ("", "bounds: {u: [0,5, 1,5]}", 17, "decimal point"),
        ("x <= 0.5", "x <= 0,5", 16, "decimal point"),
        ("", "  at: {1,5: [x <= 1]}", 17, "decimal point"),
        ("-k*x*effect", "max(x, 0,5)", 4, "decimal point"),
        ("", "solver: {tolerance: '0,001'}", 17, "decimal point"),
        ("-k*x*effect", "max(x, 0", 4, "never closed"),
        ("{A: 2}", "{A:2}", 11, "space after the colon"),
        ("{A: 2}", "{A: 2", 11, "Close every bracket"),
        ("", "horizon: 5", 17, "lines 14 and 17"),
        ("", "Horizon: 5", 17, "repeats `horizon`"),
        ("A*u", "A*U", 13, "Did you mean `u`?"),
        ("horizon: 10", "horizon: 1:30", 14, "`:` has no meaning"),
        ("horizon: 10", "horizon: 1_0", 14, "write `*`"),
        ("k: 0.5", "k: !!python/object/apply:os.getcwd []", 8, "tag"),
        ("", "---\nname: other", 17, "second document"),
        ("k: 0.5", "k: &a [*a]", 8, "anchor"),
        ("name: small", 'name: "\\e[31m"', 1, "control character"),
        ("k: 0.5", "k: 0.5\n\tname: 1", 9, "width of a tab"),
    ],
)
def test_refusals(old, new, line, words, edited, refusal):
    message = refusal(edited, old, new)
    assert f"case.yaml, line {line}:" in message
    assert words in message
    assert message.isprintable()


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
DEEP_ALIASES = "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(2000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 5_000_000, "1 MB"),
        ("a: " + "[" * 100_000, "20 deep"),
        (DEEP_ALIASES, "20 deep"),
        (BOMB, "aliases expanded"),
        (f"a: &a {'x' * 10_000}\nb: [{'*a, ' * 200}]", "aliases expanded"),
    ],
    ids=["size", "nesting", "nested aliases", "many values", "much text"],
)
def test_limits_in_little_memory(text, words, write, refusal):
    path = write(text)
    load("caseA")  # so that imports are not counted
    tracemalloc.start()
    message = refusal(load, path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert words in message
    assert peak < 5e6
