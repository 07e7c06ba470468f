"""The standalone program."""

import math
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyjacobi as pj

NOMINAL = pj.TourismModel()
MEAN_FIELD = pj.TourismModel(feedback=pj.TanhFeedback(0.3, 0.1))
CLEAN = "&jacobi\n  method = 'monotone'\n  n = 20, c = 0.3\n  x = 0.5\n/\n"


@pytest.fixture
def jacobi(run, tmp_path):
    def jacobi(content, status=0):
        (tmp_path / "in.nml").write_bytes(content.encode() if isinstance(content, str) else content)
        done = run("jacobi", "in.nml", status=status)
        return done.stderr if status else dict(map(str.strip, line.split("=")) for line in done.stdout.splitlines())

    return jacobi


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "filtered", "n": 50, "stride": 3},
        {"method": "monotone", "n": 30, "solver": "relaxation", "weight": 0.2},
    ],
)
def test_solve_gives_the_numbers_of_python(jacobi, tmp_path, options):
    keys = ", ".join(f"{key} = {value!r}" for key, value in options.items())
    summary = jacobi(f"&jacobi kappa=0.3, center=0.1, payoff='f3', discount=0.2, output='v.csv' {keys} /")
    solution = pj.solve(MEAN_FIELD, "f3", 0.2, **options)
    assert float(summary["value"]) == solution(0.1, 1)
    solution.to_csv(tmp_path / "python.csv")
    ours, theirs = (np.loadtxt(tmp_path / name, delimiter=",", skiprows=1) for name in ("v.csv", "python.csv"))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("keys", "model", "options"),
    [
        ("payoff='f2'", NOMINAL, {"payoff": "f2"}),
        ("scheme='euler' dt=0.01", NOMINAL, {"scheme": "euler", "dt": 0.01}),
        ("kappa=0.3 center=0.1 discount=0.1", MEAN_FIELD, {"discount": 0.1}),
        ("a=1 b=0.6 c=0.4 horizon=1 upper=0.7", pj.JacobiProcess(1, 0.6, 0.4), {"horizon": 1, "upper": 0.7}),
    ],
)
def test_simulate_gives_the_numbers_of_python(jacobi, keys, model, options):
    summary = jacobi(f"&jacobi task='simulate' x=0.4 paths=2e3 seed={2**64 - 1} {keys} /")
    estimate = pj.simulate(model, 0.4, paths=2000, seed=2**64 - 1, **options)
    found = tuple(float(summary[key]) for key in ("mean", "stderr", "steps", "low_95", "high_95"))
    assert found == (estimate.mean, estimate.stderr, estimate.steps, *estimate.interval())


def test_a_fresh_seed_repeats_the_run(jacobi):
    first, second = (jacobi("&jacobi task='simulate' payoff='f3' paths=500 /") for _ in range(2))
    assert first["seed"] != second["seed"]
    assert jacobi(f"&jacobi task='simulate' payoff='f3' paths=500 seed={first['seed']} /") == first


def test_passage_gives_the_numbers_of_python(jacobi, tmp_path):
    keys = "task='passage' a=1 c=0.4 x=0.6 upper=0.9 tol=1e-5"
    summary = jacobi(f"&jacobi {keys} b_times=0,1,2 b_values=2*0.6, 1.2 horizon=2 output='t.csv' /")
    passage = pj.first_passage(pj.JacobiProcess(1, ([0, 1, 2], [0.6, 0.6, 1.2]), 0.4), 0.6, 2, upper=0.9, tol=1e-5)
    assert float(summary["p_upper"]) == passage.p_upper
    curve = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(curve["pdf_upper"], passage.pdf(curve["t"]))
    np.testing.assert_array_equal(curve["survival"], passage.survival(curve["t"]))
    summary = jacobi(f"&jacobi {keys} b=0.6 horizon=inf discount=0.5 /")
    passage = pj.first_passage(pj.JacobiProcess(1, 0.6, 0.4), 0.6, math.inf, upper=0.9, tol=1e-5)
    assert (float(summary["mean_time"]), float(summary["value_upper"])) == (
        passage.mean_time(),
        passage.discounted(0.5),
    )


def test_every_coefficient_and_side_may_vary(jacobi, tmp_path):
    (tmp_path / "rule.csv").write_text("t,level\n0,0.9\n1,0.7\n")
    keys = "a_epochs=0,0.5 a_values=1,1.2 b=0.6 c_times=0,1 c_values=0.4,0.5 s=-0.5 h=0 x=0.5 horizon=1"
    keys += " lower='reflect' upper_file='rule.csv'"
    process = pj.JacobiProcess(pj.Epochs({0: 1, 0.5: 1.2}), 0.6, ([0, 1], [0.4, 0.5]), -0.5, 0)
    limits = {"horizon": 1, "lower": "reflect", "upper": ([0, 1], [0.9, 0.7])}
    passage = pj.first_passage(process, 0.5, **limits)
    assert float(jacobi(f"&jacobi task='passage' {keys} density_at=0.5 output='d.csv' /")["p_upper"]) == passage.p_upper
    where = np.genfromtxt(tmp_path / "d.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(where["density"], passage.density(0.5, where["x"]))
    np.testing.assert_array_equal(where["density_error"], passage.density_error(0.5, where["x"]))
    estimate = pj.simulate(process, 0.5, paths=2000, seed=1, **limits)
    assert float(jacobi(f"&jacobi task='simulate' {keys} paths=2000 seed=1 /")["mean"]) == estimate.mean
    assert "would overwrite upper_file" in jacobi(f"&jacobi task='passage' {keys} output='./rule.csv' /", status=2)
    assert "cross at t = 0.5" in jacobi(f"&jacobi task='passage' {keys} /".replace("'reflect'", "0.8"), status=2)


def test_a_population_starts_from_one_copy(jacobi, run):
    summary = jacobi("&jacobi task='passage' N_epochs=0,200,300 N_values=1e4,100,1e4 s=0.01 u=1e-7 horizon=inf /")
    process = pj.wright_fisher(pj.Epochs({0: 1e4, 200: 100, 300: 1e4}), 0.01, u=1e-7)
    allele = pj.first_passage(process, 5e-5, math.inf)
    found = [float(summary[key]) for key in ("p_upper", "mean_upper")]
    assert found == pytest.approx([allele.p_upper, allele.mean_time("upper")], rel=1e-7)
    done = run("jacobi", "/dev/stdin", input="&jacobi task='passage' N=1000 v=3e-4 horizon=inf /")
    assert "jacobi: warning: with 4 N v = 1.2" in done.stderr


TABLES = {
    "no names": b"0,0.5\n1,1.5",
    "semicolons and CRLF": b"t;b;\r\n0;0.5;\r\n\r\n1;1.5;\r\n",
    "tabs and UTF-16": "t\tb\n0\t0.5\n1\t1.5\n".encode("utf-16"),
    "quotes and comments": b'# inflow\n"t","b"\n"0","5e-1"\n"1","1.5"\n',
}
FROM_FILE = "&jacobi task='passage' a=1 b_file='b.csv' c=0.4 x=0.8 horizon=1 tol=1e-3 /"


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_tables_as_editors_save_them(jacobi, tmp_path, content):
    (tmp_path / "b.csv").write_bytes(content)
    assert jacobi(FROM_FILE) == jacobi(FROM_FILE.replace("b_file='b.csv'", "b_times=0,1 b_values=0.5,1.5"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t;b\n0;0,5\n1;1,5\n", "line 2: expected a time and a value, with decimal points"),
        ("0,0.5,7\n1,1.5,7\n", "line 1"),
        ("0,5\t1\n1,5\t2\n", "line 1"),
        ("t,b\n0,0.5\n1,\n", "line 3"),
        ("t,b\n0,0.5\n#N/A,1\n1,1.5\n", "line 3"),
        ("b,Time\n0,0\n1,2\n", "times must come first"),
        ("t,b\n", "holds no rows"),
        ("t,b\n1,0.5\n0,1.5\n", "must ascend"),
    ],
)
def test_a_table_is_never_guessed_at(jacobi, tmp_path, content, message):
    (tmp_path / "b.csv").write_text(content)
    assert message in jacobi(FROM_FILE, status=2)


SAME = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", " ! note\r"),
    "no final newline": CLEAN.strip(),
    "upper case": CLEAN.upper(),
    "comments": "! it's a = title\nCase one\n" + CLEAN.replace("\n", " ! 20/3, isn't it\n"),
    "tabs and no-break spaces": CLEAN.replace("  ", "\t").replace(" = ", "\xa0=\t"),
    "one line": '&jacobi method="monotone",n=20,c=3d-1,x=.5,/',
    "old style": CLEAN.replace("/", "&end").replace("'", ""),
    "other groups": f"&grid n = 7, name = 'a/b &jacobi c=1 /' /\n{CLEAN}&plot c = 'it''s'\n/\n",
    "text after the slash": CLEAN.replace("/", "/ the end, isn't it\n2 cases were run"),
    "text on the slash": CLEAN.replace("\n/", " /end"),
    "null values": CLEAN.replace("x = 0.5", "delta = , z = 1* R = x = 1*0.5,, discount ="),
}


def test_settings_that_are_not_read_draw_a_warning(run, jacobi):
    for rest, warning in (
        (CLEAN.replace("20", "30"), "line 6: only the first group"),
        ("z = 0.9", "line 6: what follows"),
    ):
        assert jacobi(CLEAN) == jacobi(CLEAN + rest)
        assert warning in run("jacobi", "in.nml").stderr


def test_epochs_that_are_over_at_the_start_draw_a_warning(run, jacobi):
    jacobi("&jacobi task='passage' horizon=10 N_epochs=-400,0 N_values=500,16000 /")
    assert run("jacobi", "in.nml").stderr.count("every change of N comes by time 0") == 1


def test_rtol_gives_one_side_and_a_bound_for_the_other(jacobi, tmp_path):
    summary = jacobi("&jacobi task='passage' horizon=20 N=10000 rtol=1e-6 output='c.csv' /")
    assert float(summary["error_upper"]) <= 1e-100
    curve = np.genfromtxt(tmp_path / "c.csv", delimiter=",", names=True)
    assert curve["cdf_lower"][-1] == pytest.approx(float(summary["p_lower"]), rel=2e-6)
    assert curve["cdf_upper"][-1] == 0


def test_elements_of_a_list(jacobi):
    whole, apart = "b_times=0,1,2 b_values=.5,.6,.7", "b_times(1)=0 b_values(1:2)=.5,.6 b_times(2:)=1,2 b_values(3)=.7"
    assert jacobi(FROM_FILE.replace("b_file='b.csv'", apart)) == jacobi(FROM_FILE.replace("b_file='b.csv'", whole))


@pytest.mark.parametrize(
    "lists",
    [
        "b_times( 1 ) = 0 b_times( 2 : 3 ) = 1, +Infinity b_values(:2) = .5, .6 b_values(3) = .6",
        "b_times = 0, 1, +inf b_values(1:3:1) = .5, 2*.6",
        "b_times = 0, 1, Infinity b_values(1) = 1*.5 b_values(2:) = 2*.6",
    ],
)
def test_forms_of_the_standard(jacobi, lists):
    plain = FROM_FILE.replace("b_file='b.csv'", "b_times=0,1,inf b_values=.5,.6,.6")
    other = FROM_FILE.replace("b_file='b.csv'", lists).replace("'passage'", "1*'pas\r\nsage'")
    assert "1*'pas" in other
    assert jacobi(other) == jacobi(plain)


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_namelists_as_editors_save_them(jacobi, content):
    assert jacobi(content) == jacobi(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("&jacobi\ndetla = 0.5 /", "line 2: unknown key 'detla'"),
        ("&jacobi delta = 0,5 /", "delta = 0,5 has a decimal comma"),
        (
            "&jacobi task='passage' a=1 c=1 x=0 horizon=1 b_times=0,0 1,5 b_values=1 1 1 1 /",
            "b_times seems to have decimal",
        ),
        ("&jacobi c = NaN /", "c must be a finite number"),
        ("&jacobi c = 1e999 /", "c must be a finite number"),
        ("&jacobi c = 4-1 /", "c must be a finite number"),
        ("&jacobi delta = 1/2 /", "'2' follows the '/'"),
        ("&jacobi c = 1.0 /", "condition (7)"),
        ("&jacobi x = 1.5 /", "x must lie in"),
        ("&jacobi c = 0.3 c = 0.4 /", "c is set twice"),
        ("&jacobi c = , 0.5 /", "c has an empty value before '0.5'"),
        ("&jacobi delta = 1 / 2 /", "'2' follows the '/'"),
        ("&jacobi output = /tmp/v.csv /", "put a path in quotes"),
        ("&jacobi output = out/v.csv /", "put a path in quotes"),
        ("&jacobi b_times(2) = 1 /", "elements in order"),
        ("&jacobi b_times(1:2) = 0, 1, 3 /", "b_times(1:2) has no room for 3 values"),
        ("&jacobi b_times(:2) = 3*0 /", "no room for 3 values"),
        ("&jacobi b_times(1:5:2) = 0, 1, 3 /", "elements in order"),
        ("&jacobi payoff = 'f1\n task = 'solve' /", "line 1: a quote is not closed"),
        ("&jacobi payoff = 'f\n1' detla = 1 /", "line 2: unknown key"),
        ("&jacobi b_times = 0, 2*, 1 /", "b_times has an empty value"),
        ("&jacobi detla = , /", "unknown key"),
        ("&jacobi output = 'in.nml' /", "would overwrite the input"),
        ("&jacobi method = 'monotone', n = 2.5 /", "n must be a positive integer"),
        ("&jacobi method = 'monotone', n = 500000 /", "memory"),
        ("&jacobi n = 100 /", "n does not apply"),
        ("&jacobi paths = 100 /", "paths does not apply"),
        ("&jacobi task = 'simulate', seed = -1 /", "seed must be an integer"),
        ("&jacobi task = 'simulate', seed = 18446744073709551616 /", "seed must be an integer"),
        ("&jacobi task = 'passage', a = 1, c = 1, x = 0.5, horizon = 1 /", "b is required"),
        ("&jacobi payoff = 'f1 /", "quote is not closed"),
        ("&jacobi c = 0.3", "no closing '/'"),
        ("c = 0.3\n&jacobi /", "stands before &jacobi"),
        ("", "no group &jacobi"),
    ],
)
def test_bad_namelist_gets_one_message(jacobi, content, message):
    error = jacobi(content, status=2)
    assert message in error
    assert error.count("\n") == 1


def test_bad_paths_and_arguments(jacobi, run):
    hours = "&jacobi task='simulate' paths=1e12 output='{}' /"
    assert "No such file" in jacobi(hours.format("nowhere/v.csv"), status=1)
    assert "Is a directory" in jacobi(hours.format("."), status=1)
    assert "cannot read" in run("jacobi", "absent.nml", status=1).stderr
    assert "--help" in run("jacobi", status=2).stderr
    assert "b_times" in run("jacobi", "--help").stdout


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=2) | st.sampled_from(b"' = , / ! & * e -".split())),
        max_size=4,
    )
)
def test_damage_never_crashes(tmp_path, edits):
    data = bytearray(CLEAN.encode())
    for place, replacement in edits:
        data[place : place + 1] = replacement
    done = subprocess.run(["jacobi", "/dev/stdin"], input=data, capture_output=True, cwd=tmp_path, timeout=120)
    assert done.stderr.startswith(b"jacobi: error: ") if done.returncode else b"NaN" not in done.stdout
    assert done.returncode in (0, 2)


def test_any_feedback_gives_the_numbers_of_python(jacobi):
    keys = "kappa=0.5 feedback_drift=0, -0.3, -0.2 feedback_noise_at=0, 1 feedback_noise_values=1, 0.8 x=0.7"
    functions = pj.Feedback(pj.TanhFeedback(0.5), lambda v: -0.3 * v - 0.2 * v**2, ([0, 1], [1, 0.8]))
    solution = pj.solve(pj.TourismModel(feedback=functions), tol=1e-5)
    assert float(jacobi(f"&jacobi {keys} tol=1e-5 /")["value"]) == pytest.approx(solution(0.7, 1), abs=1e-9)
    summary = jacobi(f"&jacobi task='simulate' {keys} tol=1e-5 paths=1000 seed=1 /")
    assert float(summary["mean"]) == pytest.approx(solution(0.7, 1), abs=4 * float(summary["stderr"]))


def test_the_best_policy_gives_the_numbers_of_python(jacobi, tmp_path):
    keys = "slowest=0.5 fastest=3 cost=0.1 payoff='f2' discount=0.1 tol=1e-4 x=0.9"
    policy = pj.best_policy(NOMINAL, 0.5, 3, 0.1, "f2", 0.1, tol=1e-4)
    summary = jacobi(f"&jacobi task='policy' {keys} output='p.csv' /")
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)[-500::37]
    for name in ("value", "risk", "effort", "speed"):
        assert float(summary[name]) == getattr(policy, name)(0.9, 1)
        np.testing.assert_array_equal(table[name], getattr(policy, name)(table["x"], table["z"]))
    estimate = pj.simulate(NOMINAL, 0.9, policy=policy, paths=500, seed=1)
    assert float(jacobi(f"&jacobi task='simulate' {keys} paths=500 seed=1 /")["mean"]) == estimate.mean


def test_long_memory_gives_the_numbers_of_python(jacobi):
    keys = "driver_rate=1, 5 driver_sigma=0.1, 0.3 memory_sd=0.2 memory_time=0.5 memory_exponent=0.3"
    process = pj.JacobiProcess(1, 0.6, 0.3, driver=[pj.Driver(1, 0.1), pj.Driver(5, 0.3), pj.LongMemory(0.2, 0.5, 0.3)])
    estimate = pj.simulate(process, 0.5, horizon=1, upper=0.8, paths=500, seed=1)
    summary = jacobi(f"&jacobi task='simulate' a=1 b=0.6 c=0.3 x=0.5 horizon=1 upper=0.8 paths=500 seed=1 {keys} /")
    assert (float(summary["mean"]), int(summary["steps"])) == (estimate.mean, estimate.steps)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("feedback_speed=0,5", "decimal comma"),
        ("feedback_speed=1, -2", "speed must be positive"),
        ("feedback_speed=1 kappa=1", "either kappa or feedback_speed"),
        ("feedback_drift=0, -1 feedback_drift_at=0, 1", "give either feedback_drift,"),
        ("feedback_noise_at=0, 1 feedback_noise_values=1", "has 2 values"),
        ("task='policy' slowest=1 fastest=2", "cost is required"),
        ("task='policy' slowest=1 fastest=2 cost=1 feedback_speed=2", "takes the place of feedback"),
        ("task='simulate' feedback_drift=0, -0.5 method='monotone' n=100", "must follow a spectral solution"),
        ("cost=1", "cost does not apply"),
        ("task='passage' a=1 b=1 c=1 x=0.5 horizon=1 memory_sd=1 memory_time=1 memory_exponent=1", "use simulate"),
        ("task='simulate' a=1 b=1 c=1 x=0.5 horizon=1 driver_rate=1,5 driver_sigma=0,3", "decimal comma"),
        ("task='simulate' a=1 b=1 c=1 x=0.5 horizon=1 driver_rate=1, 5 driver_sigma=3", "one value for each driver"),
        ("task='simulate' a=1 b=1 c=1 x=0.5 horizon=1 memory_sd=1", "time is required"),
    ],
)
def test_bad_feedbacks_planners_and_memories(jacobi, keys, message):
    assert message in jacobi(f"&jacobi {keys} /", status=2)


def test_a_sojourn_is_that_of_python(jacobi):
    summary = jacobi("&jacobi task='passage' N=500 s=0.01 horizon=inf sojourn=0.1, 0.4 /")
    passage = pj.first_passage(pj.wright_fisher(500, 0.01), 0.001, math.inf)
    for key, side in (("sojourn_lower", "lower"), ("sojourn_upper", "upper"), ("sojourn", "either")):
        assert float(summary[key]) == pytest.approx(passage.sojourn(0.1, 0.4, side), rel=1e-12)
    assert "two values" in jacobi("&jacobi task='passage' N=500 horizon=inf sojourn=0.1 /", status=2)
