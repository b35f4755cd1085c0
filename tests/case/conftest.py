import pytest

from ocp.case import InputError, load

CLEAN = """\
name: small
model:
  states:
    x: {initial: 1, min: 0, rate: -k*x*effect}
  controls:
    u: {min: 0, max: 1}
  parameters:
    k: 0.5
  definitions:
    effect: u/(1 + u)
weights: {A: 2}
objective:
  running: A*u
horizon: 10
constraints:
  terminal: [x <= 0.5]
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="case.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def clean():
    return CLEAN


@pytest.fixture
def edited(write):
    """Load the clean case with one piece of text replaced, or with lines added if `old` is empty."""

    def edited(old="", new="", overrides=None):
        assert old in CLEAN
        return load(write(CLEAN.replace(old, new) if old else CLEAN + new), overrides)

    return edited


@pytest.fixture
def refusal():
    """The message of the InputError that a call raises."""

    def refusal(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        return str(caught.value)

    return refusal
