"""Records against superposition of closed forms, written here without any of the product's code."""

import csv

import numpy as np
import pytest

import ocp
from ocp.patients.records import read_data
from ocp.simulation.records import Persons, RecordSimulation

K, V = 0.12, 20
MODEL = {
    "states": {"A": {"initial": 0, "rate": "-k*A"}},
    "controls": {"d": {"adds": {"A": "d"}, "lag": "lagt", "bioavailability": "F", "duration": "D"}},
    "parameters": {"k": K, "V": V, "lagt": 0, "F": 1, "D": 3},
}
CASE = {"model": MODEL, "measurements": {"level": {"of": "A/V", "sd": 0.1}}}


def level(t, start, amount, duration, k=K):
    if t < start:
        return 0.0
    if not duration:
        return amount * np.exp(-k * (t - start)) / V
    running = min(t - start, duration)
    return amount / duration / k * (1 - np.exp(-k * running)) * np.exp(-k * (t - start - running)) / V


@pytest.fixture
def play(tmp_path):
    def call(text, case=CASE, **options):
        (path := tmp_path / "records.csv").write_text(text)
        return ocp.simulate(case, data=path, **options)

    return call


def drawn_records(rng, patients):
    """Yield rows, and the true level of each measurement. A steady dose is 400 earlier ones."""
    for patient in range(patients):
        lag, share, given, time = rng.choice([0, rng.uniform(0, 30)]), rng.uniform(0.3, 1), [], 0.0
        for _ in range(12):
            time += round(rng.uniform(0.1, 9), 3)
            row = {"ID": patient, "TIME": time, "lagt": lag, "F": share}
            if rng.random() < 0.55:
                yield row, sum(level(time, *dose) for dose in given)
                continue
            amount, gap, more = rng.uniform(50, 200), rng.uniform(4, 12), int(rng.integers(3))
            rate, steady = rng.choice([0, -2, rng.uniform(5, 60)]), rng.choice([0, 0, 1, 2])
            kind = rng.choice([1, 1, 1, 3, 4])
            given = [] if kind != 1 or steady == 1 else given
            if kind == 3:
                yield row | {"EVID": 3}, None
                continue
            duration = {0: 0, -2: 3}.get(rate) if rate <= 0 else share * amount / rate
            given += [(time + n * gap + lag, share * amount, duration) for n in range(-400 if steady else 0, more + 1)]
            yield row | {"EVID": kind, "AMT": amount, "RATE": rate, "II": gap, "ADDL": more, "SS": steady}, None


def as_columns(rows):
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def test_drawn_records_give_the_superposition_of_their_doses():
    rows, truths = zip(*drawn_records(np.random.default_rng(0), 60), strict=True)
    played = ocp.simulate(CASE, data=as_columns(rows))
    assert played.status == "simulated"
    assert played.predictions["predicted"] == pytest.approx([t for t in truths if t is not None], rel=1e-6, abs=1e-9)


@pytest.mark.slow
def test_the_same_records_as_a_schedule_give_the_same_levels_also_in_a_cohort_and_again_from_the_run(tmp_path):
    for seed in range(8):
        rows, truths = zip(*drawn_records(np.random.default_rng(seed), 1), strict=True)
        times = [row["TIME"] for row, truth in zip(rows, truths, strict=True) if truth is not None]
        own = {"horizon": 300, "outcomes": {"last": f"at(A, {times[-1]})/V"}}
        case = ocp.load(CASE | own, {"lagt": rows[0]["lagt"], "F": rows[0]["F"]})
        schedule, expected = as_columns(rows), [truth for truth in truths if truth is not None]
        played = ocp.simulate(case, schedule, times=times)
        assert played.trajectory["A"] / V == pytest.approx(expected, rel=1e-5, abs=1e-8)
        folder = ocp.save(ocp.simulate(case, schedule), tmp_path, figures=False)
        assert ocp.simulate(case, folder).outcomes["last"] == pytest.approx(expected[-1], rel=1e-5, abs=1e-8)
        cohort = ocp.cohort(case, {"k": [K, 2 * K]}, schedule=schedule)
        other = ocp.simulate(ocp.load(case, {"k": 2 * K}), schedule).outcomes["last"]
        assert [row["last"] for row in cohort] == pytest.approx([expected[-1], other], rel=1e-4, abs=1e-8)


def test_slopes_follow_lags_shares_durations_and_steady_doses():
    rows, _ = zip(*drawn_records(np.random.default_rng(1), 12), strict=True)
    columns = {name: column for name, column in as_columns(rows).items() if name not in ("lagt", "F")}
    case, values = ocp.load(CASE), {"k": K, "lagt": 1.37, "F": 0.7, "D": 2.9, "V": V}
    simulation, who = RecordSimulation(case, read_data(case, columns)), np.arange(12)

    def persons(name="", change=0):
        return Persons(
            {key: np.array(value + change * (key == name)) for key, value in values.items()}, np.empty((12, 0))
        )

    real = simulation.observed.of(who)[1]
    exact = simulation.play(who, persons(), 1e-10, [persons(name, 2.0**-300 * 1j) for name in values]).value_slopes
    for k, name in enumerate(values):
        above, below = (simulation.play(who, persons(name, step), 1e-12).value for step in (1e-5, -1e-5))
        assert exact[real][:, k] == pytest.approx((above - below)[real] / 2e-5, rel=1e-4, abs=1e-5)


def test_rows_of_one_time_act_in_the_order_of_the_file(play):
    played = play("TIME,AMT,DV,V\n1,.,1,20\n1,100,.,20\n1,.,1,20\n1,.,1,50\n2,.,1,.\n")
    assert played.predictions["predicted"] == pytest.approx([0, 5, 2, 2 * np.exp(-K)])


def test_a_covariate_holds_until_the_next(play):
    played = play("ID,TIME,AMT,DV,K\na,0,100,.,0.1\na,2,.,1,0.3\na,5,.,1,0.9\nb,0,100,.,0.2\nb,5,.,1,.\n")
    assert played.predictions["predicted"] == pytest.approx(5 * np.exp([-0.2, -1.1, -1]))
    assert list(played.predictions["ID"]) == ["a", "a", "b"]


def test_a_constant_infusion_at_steady_state_ends_on_its_row(play):
    played = play("TIME,AMT,SS,II,RATE,DV\n0,0,1,0,10,.\n0,.,.,.,.,1\n3,.,.,.,.,1\n")
    assert played.predictions["predicted"] == pytest.approx(10 / K / V * np.exp([0, -3 * K]))


def test_a_rate_runs_for_its_duration_and_stops_at_a_reset(play):
    model = {"states": {"A": {"initial": 0, "rate": "u - k*A"}}, "controls": {"u": {}}, "parameters": {"k": K, "V": V}}
    played = play("TIME,AMT,DUR,EVID\n0,40,4,1\n1,90,9,1\n5,.,.,0\n6,.,.,3\n8,.,.,0\n", CASE | {"model": model})
    assert played.predictions["predicted"] == pytest.approx([level(5, 0, 40, 4) + level(5, 1, 90, 9), 0])


@pytest.mark.parametrize(
    "text",
    [
        "STUDY,ID,TIME,AMT,DV\n7,1,0,100,.\n#7,1,1,100,.\n7,1,2,.,3\n",
        "C,ID,TIME,AMT,DV\n.,1,0,100,.\nC vomited,1,1,100,.\n.,1,2,.,3\n",
        '# a "study; ID TIME\n@ID TIME AMT DV\n1 0 100 .\n# ID TIME AMT\n1 2 . 3\n',
        "# ID TIME AMT DV\n1 0 100 .\n1 2 . 3\n",
        "ID,TIME,AMT,DV,EVID,MDV,TREAT\n1,0,100,0,101,1,1\n1,1,0,9,0,1,1\n1,1,0,9,2,0,1\n1.0,2,0,3,0,0,1\n",
        "id;time;amt;level\n1;0;100,0;\n;2;;3\n",
    ],
)
def test_forms_of_one_dose_and_one_level(play, text):
    (row,) = play(text).rows
    assert row == {
        "ID": "1",
        "TIME": 2,
        "measurement": "level",
        "observed": 3,
        "predicted": pytest.approx(5 * np.exp(-2 * K)),
    }


def test_columns_and_where_choose_what_is_read(play):
    data = {"columns": {"Who": "ID", "conc": "DV", "k": "ignore"}, "where": "ID > 1 and SEX == male"}
    text = "Who,TIME,conc,SEX,k\n1,1,5,male,9\n2,1,6,female,9\n3,1,7,male,9\n"
    played = play(text, CASE | {"data": data})
    assert [(row["ID"], row["observed"]) for row in played.rows] == [("3", 7)]
    assert played.simulation.records.note.endswith("These are not: `k`.")


def test_dvid_tells_measurements_apart(play):
    case = CASE | {"measurements": {"level": {"of": "A/V", "sd": 1}, "amount2": {"of": "A", "sd": 1}}}
    played = play("TIME,AMT,DV,DVID\n0,100,.,.\n0,.,1,2\n0,.,1,level\n", case)
    assert [(row["measurement"], row["predicted"]) for row in played.rows] == [("amount2", 100), ("level", 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ID,TIME,AMT\n1,5,10\n1,2,10\n", "line 3: the time of patient `1` falls from 5 to 2"),
        ("ID,TIME,AMT,V\n1,0,10,3\n2,0,10,.\n2,1,10,4\n", "line 3: the covariate `V` has no first value"),
        ("TIME,AMT,lagt\n0,10,-1\n", "line 2.*a lag must be 0 or more"),
        ("TIME,AMT,II,ADDL\n0,10,0,0\n5,,12,1\n", "line 3: this row has ADDL"),
        ("TIME,AMT,EVID,CMT\n0,10,1,1\n1,0,2,-1\n", "line 3: CMT -1 turns a compartment off"),
        ("TIME,AMT,SS\n0,10,1\n", "line 2: a dose at steady state needs"),
        ("TIME,AMT,SS,II,k\n0,10,1,12,-0.1\n", "line 2: A has no steady state"),
        ("TIME,DV,DVID\n0,1,2\n", "line 2: DVID `2` is no measurement"),
        ("TIME,DV,CENS\n0,1,-1\n", "line 2: CENS -1"),
        ("TIME,AMT,ALAG1\n0,1,2\n", "line 2: the column `ALAG1` is not supported"),
        ("TIME,DV\n-1,1\n", "line 2: the time -1 is before 0"),
    ],
)
def test_bad_records_are_refused_with_their_line(play, text, message):
    with pytest.raises(ocp.InputError, match=message):
        play(text)


def test_a_patient_without_a_result_is_named(play):
    case = CASE | {"model": MODEL | {"states": {"A": {"initial": 0, "rate": "k*A^2"}}}}
    played = play("ID,TIME,AMT,DV\nann,0,0.1,.\nann,5,.,1\nbob,0,100,.\nbob,5,.,1\n", case)
    assert (played.status, "ID bob." in played.message) == ("failed", True)


def test_what_nonmem_would_read_otherwise_is_warned_of_unless_the_key_says_it():
    states = {"gut": {"initial": 0, "rate": "-0.3*gut"}, "A": {"initial": 0, "rate": "0.3*gut - 0.1*A"}}
    controls = {"iv": {"adds": {"A": "0.4*iv"}}, "po": {"adds": {"gut": "po"}}}
    dosing = {name: {"at": [0]} for name in controls}
    case = {
        "model": {"states": states, "controls": controls},
        "dosing": dosing,
        "horizon": 24,
        "outcomes": {"top": "peak(A)"},
    }
    warnings = " ".join(ocp.simulate(case, {"TIME": [0], "AMT": [200], "CMT": [1], "RATE": [25]}).warnings)
    assert "`compartment`" in warnings and "`bioavailability`" in warnings
    keys = {"iv.compartment": 2, "po.compartment": 1, "iv.adds": {"A": "iv"}, "iv.bioavailability": 0.4}
    for record, top in [({"CMT": [1]}, 200 / 3**0.5), ({"CMT": [2], "RATE": [25]}, 250 * (1 - np.exp(-0.32)))]:
        played = ocp.simulate(ocp.load(case, keys), {"TIME": [0], "AMT": [200], **record})
        assert (played.outcomes["top"], played.warnings) == (pytest.approx(top), ())


@pytest.mark.slow
def test_a_simulated_study_has_the_stated_errors_and_is_read_again(cli, tmp_path):
    case = ocp.load(
        CASE | {"population": {"spread": {"V": {"sd": 0.3}}}}, {"measurements.level": {"sd": 0.2, "scale": "log"}}
    )
    rows = [row for k in range(2000) for row in ({"ID": k, "TIME": 0, "AMT": 100}, {"ID": k, "TIME": 1})]
    folder = ocp.save(ocp.simulate(case, data=as_columns(rows), draw=True), tmp_path, figures=False)
    again = cli("simulate", folder, "--data", folder / "records.csv", "--json")
    table = list(csv.DictReader((again.folder / "predictions.csv").open()))
    ratios = np.log([float(row["observed"]) / float(row["predicted"]) for row in table])
    assert (ratios.mean(), ratios.std()) == pytest.approx((0, np.hypot(0.3, 0.2)), abs=0.02)
    assert (again.folder / "figures" / "patients.png").is_file() and not again.err
    assert ocp.read(again.folder).rows[0]["ID"] == "0"
    assert ocp.simulate(again.folder).rows[5]["observed"] == float(table[5]["observed"])


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!", "#NAME?"])
def test_a_spreadsheets_error_does_not_comment_a_dose_out(play, error):
    with pytest.raises(ocp.InputError, match=r"line 3: .* is a spreadsheet's error"):
        play(f"ID,TIME,AMT,DV\n1,0,100,.\n{error},1,100,.\n1,2,.,3\n")
