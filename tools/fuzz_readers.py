"""Feed mutated input to ocp's readers. Anything but a result or an InputError is a fault.

    python tools/fuzz_readers.py --seconds 120 --seed 0

Each trial has its own seed, so `--seed N --trial K` repeats a reported fault with its traceback.
"""

import argparse
import io
import pickle
import random
import re
import sys
import tempfile
import time
import zipfile
from collections import Counter
from functools import cache
from pathlib import Path

import openpyxl

from ocp.case import InputError, dump, examples, load, options, show
from ocp.case.parser import parse
from ocp.tables import read_table

PIECES = [
    *"{}[](),:;-+*/^=<>#&!|'\"%@`?~.\\ \t\n\r\x00\x1b\x85\xa0\u2028\ufeff−×²µ∞≤٣",
    *re.findall(r"\S+", "0 -1 1e999 1e-999 nan inf .inf null off auto true 0,5 1,234 1.234 010 t pi x u xi x_f"),
    *re.findall(r"\S+", "max( log( 1/0 (-1)^0.5 [] {} [0,2] *a &a << !!str !!python/name:x chemo min max at"),
    *(
        ": ",
        "- ",
        "\n  ",
        "\n---\n",
        "<<: *a",
        '"\\ud800"',
        '"\\0"',
        "9" * 400,
        "(" * 200,
        "[" * 200,
        "sep=;\n",
    ),
]
CASE = """\
name: small
model:
  states:
    x: &a {initial: x0, min: 0, rate: max(x, 0)*k - effect}
    y: {<<: *a, rate: "-y^2 + sin(pi*t)", label: Second}
  controls: {u: {min: 0, max: 1}}
  parameters: {k: 1/3, x0: 2*k}
  definitions: {effect: u/(1 + u)}
weights: {A: 1}
bounds: {u: [0, 2]}
initial: {y: 1}
objective: {running: A*u, terminal: x, sense: maximise}
horizon: [2, 5]
constraints:
  terminal: x = 1
  path: [0 <= y <= 9]
  integral: [u <= 2]
  at: {1.5: [x <= 4]}
dosing: {every: 1}
solver: {accuracy: off, ipopt: {mu_strategy: adaptive, tol: 1e-6}}
"""
TABLES = (
    'patient,b,x.initial\n"p, 1",0.5,650\np2,1e-3,\n',
    "sep=;\nTitle\n\nPatient;B;\n1;0,5;\n2;1.234,5;\n",
)
ADDRESSES = re.findall(
    r"\S+",
    "xi A u u.max x.initial x.rate horizon horizon.min solver.accuracy solver.ipopt.tol qpso dosing name "
    "dosing.every constraints.path constraints.at.0.1 objective.running model.states bounds.x parameters.q",
)


def mutate(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice((1, 1, 1, 2, 4))):
        parts = re.findall(rng.choice((r"(?s).", r"[\w.]+|\W", r".*\n|.+")), text) or [""]
        at = rng.randrange(len(parts))
        piece = rng.choice(rng.choice((PIECES, parts)))
        parts[at] = rng.choice(("", piece, piece + parts[at], parts[at].swapcase()))
        text = "".join(parts)
    return text


def encode(text: str, rng: random.Random) -> bytes:
    data = bytearray(text.encode(rng.choice(("utf-8",) * 6 + ("utf-16", "utf-16-be", "cp1252")), "replace"))
    if data and rng.random() < 0.05:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def try_case(rng: random.Random, folder: Path) -> None:
    path = folder / "case.yaml"
    path.write_bytes(encode(mutate(rng.choice((CASE, CASE, dump(example()), "extends: caseA\n")), rng), rng))
    case = load(path)
    path.write_text(dump(case), encoding="utf-8")
    try:
        assert load(path) == case == pickle.loads(pickle.dumps(case))
    except InputError as error:
        raise AssertionError("a dumped case was refused") from error


def try_override(rng: random.Random, folder: Path) -> None:
    address = rng.choice(ADDRESSES)
    value = mutate(rng.choice(("2", "[0, 2]", "x <= 700", "{min: 1, max: 2}", "xi*2", "off")), rng)
    load(example(), {mutate(address, rng) if rng.random() < 0.2 else address: value})


def try_expression(rng: random.Random, folder: Path) -> None:
    tree = parse(mutate("-a^b^-2*(1 - x/k) + max(u, 0, ln(1.5e-3))", rng))
    assert parse(show(tree)) == tree


def try_table(rng: random.Random, folder: Path) -> None:
    read_all(encode(mutate(rng.choice(TABLES), rng), rng), rng, folder)


def try_workbook(rng: random.Random, folder: Path) -> None:
    parts, packed = dict(workbook_parts()), io.BytesIO()
    name = rng.choice(("xl/worksheets/sheet1.xml", rng.choice(sorted(parts))))
    parts[name] = mutate(parts[name], rng)
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    read_all(packed.getvalue(), rng, folder)


def try_option(rng: random.Random, folder: Path) -> None:
    reader, text = rng.choice(
        ((options.number_list, "1, 1.5, 2:3:4"), (options.percent, "20%"), (options.assignment, "a=1"))
    )
    reader(mutate(text, rng))


def read_all(data: bytes, rng: random.Random, folder: Path) -> None:
    (folder / "table").write_bytes(data)
    table = read_table(folder / "table", rng.choice(((), ("patient", "b", "x.initial"))))
    for column in reversed(table.columns[1:]):
        assert len(table.text(column)) == len(table.numbers(column, blank=0)) == len(table.lines)


@cache
def example():
    return load(examples()["caseA"])


@cache
def workbook_parts() -> dict[str, str]:
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["patient", "b"], ["p1", 0.5], ["p2", "1,5"]):
        book.active.append(row)
    book.save(packed)
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


TRIALS = [try_case, try_override, try_expression, try_table, try_option] * 4 + [try_case] * 4 + [try_workbook]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trial", type=int, help="repeat this trial alone")
    arguments = parser.parse_args()
    outcomes, deadline = Counter(), time.monotonic() + arguments.seconds
    with tempfile.TemporaryDirectory() as folder:
        for trial in range(sys.maxsize) if arguments.trial is None else [arguments.trial]:
            if time.monotonic() > deadline:
                break
            rng = random.Random(f"{arguments.seed} {trial}")
            try:
                rng.choice(TRIALS)(rng, Path(folder))
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception as error:
                if arguments.trial is not None:
                    raise
                outcomes["faults"] += 1
                print(f"trial {trial}: {error!r:.200}")
    print(", ".join(f"{outcomes[name]:,} {name}" for name in ("read", "refused", "faults")))
    return bool(outcomes["faults"])


if __name__ == "__main__":
    sys.exit(main())
