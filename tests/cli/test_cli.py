import importlib.metadata
import math
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import pyjacobi as pj

NOMINAL = pj.TourismModel()


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_versions_agree(run):
    assert pj.__version__ == importlib.metadata.version("pyjacobi")
    assert run(sys.executable, "-m", "pyjacobi", "--version").stdout == f"pyjacobi {pj.__version__}\n"
    assert run("jacobi", "--version").stdout == f"jacobi {pj.__version__}\n"


def test_solve(cli, tmp_path):
    report = cli("solve --plot v.png --output v.npz")
    assert (report["method"], report["value"]) == ("spectral", pj.load("v.npz")(0.1, 1))
    assert report["value"] == pytest.approx(0.2679869945, abs=1e-8)
    assert is_picture(tmp_path / "v.png")
    report = cli("solve --method filtered --n 1e2 --kappa 0.1 --center 0.5 --payoff f3 --discount 1 --x 0.5 --z 0.9")
    model = pj.TourismModel(feedback=pj.TanhFeedback(0.1, 0.5))
    assert report["value"] == pj.solve(model, "f3", 1, method="filtered", n=100)(0.5, 0.9)


def test_simulate(cli, tmp_path):
    report = cli("simulate --paths 1000 --plot paths.png --seed", 2**64 - 1)
    estimate = pj.simulate(NOMINAL, paths=1000, seed=2**64 - 1)
    assert (report["mean"], report["interval"]) == (estimate.mean, list(estimate.interval()))
    assert is_picture(tmp_path / "paths.png")
    report = cli("simulate --a 1 --b 0.6 --c 0.4 --x 0.5 --horizon 1 --upper 0.7 --paths 1000")
    again = pj.simulate(pj.JacobiProcess(1, 0.6, 0.4), 0.5, horizon=1, upper=0.7, paths=1000, seed=report["seed"])
    assert report["mean"] == again.mean


def test_passage(cli, tmp_path):
    report = cli(
        "passage --a 1 --b 0.8 --amplitude 0.25 --c 0.4 --x 0.3 0.8 --horizon 3 --tol 1e-5 --plot t.png --output t.csv"
    )
    assert report["p_upper"] == pytest.approx([0.00894283, 0.04101433], abs=1e-5)
    curves = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert curves["cdf_upper"][curves["t"] == 3] == pytest.approx(report["p_upper"], abs=1e-5)
    assert curves["cdf_lower"] + curves["cdf_upper"] + curves["survival"] == pytest.approx(1, abs=1e-5)
    assert is_picture(tmp_path / "t.png")
    report = cli("passage --a 0 --b 0 --c 1 --x 0.5 --horizon inf --tol 1e-4 --quantile 0.9 --discount 0 --plot t.png")
    assert report["mean_time"]["either"] == pytest.approx(2 * math.log(2))
    assert (report["quantile"]["upper"], report["discounted"]["upper"]) == ([None], pytest.approx(0.5))


def test_table_of_b_goes_through_the_reader(cli, tmp_path):
    (tmp_path / "b.csv").write_bytes("Inflow\r\nMonth;b\r\nJan 2021;1,5\r\nJan 2020;0,5\r\n".encode("utf-16"))
    report = cli("passage --a 1 --b-table b.csv --c 0.4 --x 0.8 --horizon 1")
    assert report["p_upper"] == pj.first_passage(pj.JacobiProcess(1, ([0, 1], [0.5, 1.5]), 0.4), 0.8, 1).p_upper


def test_every_coefficient_and_side_may_vary(cli, tmp_path):
    (tmp_path / "dam.csv").write_text("date,inflow,rule\n2019-01-01,0.2,90%\n2020-01-01,0.6,90%\n2021-01-01,0.9,70%\n")
    (tmp_path / "c.csv").write_text("t,c\n0,0.4\n1,0.5\n")
    line = "--a-epochs 0=1 0.5=1.2 --b-table dam.csv inflow --c-table c.csv --s -5e-1 --h 0 --x 0.5 --start 2020"
    line += " --lower reflect --upper-table dam.csv rule"
    process = pj.JacobiProcess(pj.Epochs({0: 1, 0.5: 1.2}), ([0, 1], [0.6, 0.9]), ([0, 1], [0.4, 0.5]), -0.5, 0)
    limits = {"horizon": 1, "lower": "reflect", "upper": ([0, 1], [0.9, 0.7])}
    passage = pj.first_passage(process, 0.5, **limits)
    report = cli(f"passage {line} --horizon 1 --density-at 0.5 1 --output where.csv --plot where.png")
    assert (report["p_upper"], report["lower"]) == (pytest.approx(passage.p_upper, abs=1e-12), "reflect")
    where = np.genfromtxt("where.csv", delimiter=",", names=True)
    np.testing.assert_allclose(where["density"], passage.density(where["t"], where["x"]), atol=1e-6)
    assert 0 < where["density_error"].max() < 1e-2
    assert is_picture(tmp_path / "where.png")
    estimate = cli(f"simulate {line} --horizon 1 --paths 10000 --seed 1")
    assert estimate["mean"] == pytest.approx(passage.p_upper, abs=4 * estimate["stderr"])
    assert "must be finite" in cli(f"passage {line} --horizon inf", status=2)
    assert cli(f"passage {line} --horizon inf --hold --tol 1e-4")["p_upper"] == pytest.approx(1, abs=1e-4)


def test_a_table_that_ends_at_the_start_points_to_the_remedy(cli, tmp_path):
    (tmp_path / "N.csv").write_text("time,N\n0,16000\n-100,1000\n-400,500\n")
    line = "fixation --s 0.001 --N-table N.csv --hold --tol 1e-5"
    assert "pass --start -400" in cli(line, status=2)
    assert cli(f"{line} --start -400")["p_fixation"] == pytest.approx(0.008143, abs=1e-6)


def test_rtol_gives_one_side_and_a_bound_for_the_other(cli):
    report = cli("passage --N 10000 --horizon 20 --rtol 1e-6 --output curve.csv")
    assert report["p_upper"] <= report["error_upper"] <= 1e-100
    assert "too small even for --rtol" in report["note"]
    curve = np.genfromtxt("curve.csv", delimiter=",", names=True)
    assert (curve["cdf_lower"][-1], curve["cdf_upper"][-1]) == (pytest.approx(report["p_lower"], rel=2e-6), 0)


def test_fixation(cli, tmp_path):
    report = cli("fixation --N 10000 --s 0.001 --plot fate.png")
    allele = pj.first_passage(pj.wright_fisher(10000, 0.001), 5e-5, math.inf)
    assert report["p_fixation"] == pytest.approx(math.expm1(-0.001) / math.expm1(-20), rel=1e-8)
    assert (report["p_loss"], report["warnings"]) == (allele.p_lower, [])
    means = {"fixation": allele.mean_time("upper"), "loss": allele.mean_time("lower"), "either": allele.mean_time()}
    assert report["mean_time"] == means
    assert is_picture(tmp_path / "fate.png")
    assert "about 0.27" in cli("fixation --N 1000 --v 3e-4")["warnings"][0]
    assert "about 0.27" in cli("simulate --N 1000 --v 3e-4 --horizon inf --paths 10")["warnings"][0]
    report = cli("fixation --N 1000 --u 1e-9 --v 1e-9 --x 0 --lower reflect")
    assert report["mean_time"]["fixation"] == pytest.approx(1.000008e9)
    report = cli("fixation --N-epochs 0=4e5 100=1.5e6 --s -0.065")
    assert (report["mean_time"]["fixation"], report["mean_time"]["loss"] > 1) == (None, True)
    assert "no mean time for 'fixation'" in report["warnings"][0]


def test_fixation_reads_a_demes_file(cli, root):
    path = root / "examples/bottleneck.yaml"
    report = cli("fixation --s 0.01 --demes-start 1000 --horizon 2000 --demes", path)
    passage = pj.first_passage(pj.wright_fisher(pj.read_demes(path, start=1000), 0.01), 5e-5, 2000)
    assert (report["x"], report["p_fixation"]) == (5e-5, passage.p_upper)


@pytest.mark.heavy
def test_policy(cli, tmp_path):
    report = cli("policy --z 0.7 --x 0.9 --plot safe.png --output safe.csv")
    assert report["required_rate"] == pj.required_rate(NOMINAL, 0.9, 0.7)
    assert pj.solve(NOMINAL)(report["largest_safe_x"], 0.7) == pytest.approx(0.05)
    assert is_picture(tmp_path / "safe.png")
    report = cli("policy --x 1")
    assert report["required_rate"] is None
    assert "no rate R" in report["warnings"][0]
    report = cli("policy --z 0.42")
    assert (report["required_rate"], report["sensitivity"]) == (0, None)


@pytest.mark.heavy
def test_fit_and_forecast(cli, root, tmp_path):
    data = root / "examples/occupancy.csv"
    fit = pj.fit(*pj.read_series(data), period=1)
    assert cli("fit --period 1", data)["params"] == fit.params
    assert any("--period 1" in warning for warning in cli("fit", data)["warnings"])
    report = cli("forecast --period 1 --upper 0.9 --horizon 1 --model plain --plot risk.png", data)
    assert report["risk"] == pj.first_passage(fit.process, fit.values[-1], 1, "reflect", 0.9).p_upper
    assert report["interval"][0] < report["risk"] < report["interval"][1]
    assert "at any moment" in report["note"]
    assert is_picture(tmp_path / "risk.png")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("solve --c nan", 2, "c must be finite"),
        ("solve --c 1", 2, "condition (7)"),
        ("solve --x 2", 2, "x must lie in"),
        ("solve --center 0.5", 2, "give kappa too"),
        ("solve --method monotone --n 1e6 --stride 1000 --plot v.txt", 2, "--plot needs a name"),
        ("solve --method monotone --n 1e6 --stride 1000 --output nowhere/v.npz", 1, "cannot write 'nowhere/v.npz'"),
        ("solve --method monotone --n 50 --solver relaxation --max-iterations 3", 1, "row 22"),
        ("simulate --n 100", 2, "--n does not apply"),
        ("simulate --a 1 --b 1 --c 1 --x 0 --horizon 1 --R 2", 2, "--R does not apply"),
        ("simulate --s 1", 2, "--s does not apply without --a or --N"),
        ("passage --a 1 --b 1 --x 0 --horizon 1", 2, "needs --a, --b and --c"),
        ("passage --a 1 --b 1 --c 1 --horizon 1", 2, "needs a start"),
        ("passage --a 1 --a-epochs 0=1 --b 1 --c 1 --x 0 --horizon 1", 2, "only one of --a and --a-epochs"),
        ("passage --a 1 --b 1 --c 1 --v 0.1 --x 0 --horizon 1", 2, "--v does not apply without --N"),
        ("passage --N 100 --c 1 --horizon 1", 2, "--c does not apply to a population"),
        ("passage --N 100 --horizon 1 --density-at 1", 2, "without --output or --plot"),
        ("passage --N-table n.csv --horizon 1 --output n.csv", 2, "would overwrite the input"),
        ("fixation --s 0.1", 2, "needs --N"),
        ("fixation --N-epochs 0=100 0=200", 2, "one time twice"),
        ("fixation --N 100 --demes m.yaml", 2, "--N does not apply with --demes"),
        ("fixation --demes absent.yaml", 1, "cannot open 'absent.yaml'"),
        ("fit absent.csv", 1, "cannot open 'absent.csv'"),
        ("forecast data.csv --horizon 1 --upper 0.9 --output data.csv", 2, "would overwrite the input"),
    ],
)
def test_failure_is_one_line(cli, line, status, message):
    error = cli(line, status=status)
    assert message in error
    assert error.count("\n") == 1


def test_negative_numbers_are_not_options(cli):
    assert cli("passage --a 1 --b -1e-3 --c 0.3 --x 0.5 --horizon 1")["process"]["b"] == -0.001
    assert cli("scan --kappa 0.5 --center 0.1 -1e-3 -.2:-1E-1:2 --tol 1e-3 --output s.csv")["points"] == 4


def test_any_feedback(cli, tmp_path):
    flags = "--kappa 0.5 --feedback-drift 0 -0.3 --feedback-noise -1=1 0=1 1=0.8 --tol 1e-4"
    functions = pj.Feedback(pj.TanhFeedback(0.5), lambda v: -0.3 * v, ([-1, 0, 1], [1, 1, 0.8]))
    value = pytest.approx(pj.solve(pj.TourismModel(feedback=functions), tol=1e-4)(0.1, 1), abs=1e-9)
    report = cli(f"solve {flags} --output v.npz")
    assert (report["value"], report["model"]["feedback_drift"]) == (value, "0.0 -0.3")
    assert cli(f"simulate {flags} --paths 100")["hits"] < 100
    assert cli(f"scan {flags} --output s.csv")["resumed"] == 0
    assert np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)["value"] == value
    assert [cli(f"scan {each} --output s.csv")["resumed"] for each in (flags, flags.replace("-0.3", "-0.4"))] == [1, 0]
    assert "not both" in cli("solve --feedback-speed 1 0=1", status=2)
    assert "kappa does not apply" in cli("solve --feedback-speed 1 --kappa 1", status=2)
    assert "shock" in cli("solve --c 0.05 --feedback-speed 2 -1.5 --method monotone")["warnings"][0]


def test_the_best_policy(cli, tmp_path):
    flags = "--slowest 0.5 --fastest 3 --cost 0.1 --payoff f2 --tol 1e-4"
    policy = pj.best_policy(NOMINAL, 0.5, 3, 0.1, "f2", tol=1e-4)
    report = cli(f"policy {flags} --plot p.png --output p.csv")
    last = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)[-181]
    for name in ("value", "risk", "effort", "speed"):
        assert report[name] == last[name] == getattr(policy, name)(0.1, 1)
    assert is_picture(tmp_path / "p.png")
    estimate = pj.simulate(NOMINAL, 0.9, policy=policy, paths=500, seed=1)
    assert cli(f"simulate {flags} --x 0.9 --paths 500 --seed 1")["mean"] == estimate.mean
    assert "needs --slowest" in cli("policy --cost 1", status=2)
    assert "--risk does not apply" in cli(f"policy {flags} --risk 0.1", status=2)
    assert "--payoff does not apply" in cli("policy --payoff f2", status=2)


def test_long_memory(cli):
    flags = "--a 1 --b 0.6 --c 0.3 --x 0.5 --horizon 1 --upper 0.8 --driver-rate 1 5 --driver-sigma 0.1 0.3"
    memory = "--memory-sd 0.2 --memory-time 0.5 --memory-exponent 0.3"
    process = pj.JacobiProcess(1, 0.6, 0.3, driver=[pj.Driver(1, 0.1), pj.Driver(5, 0.3), pj.LongMemory(0.2, 0.5, 0.3)])
    estimate = pj.simulate(process, 0.5, horizon=1, upper=0.8, paths=500, seed=1)
    report = cli(f"simulate {flags} {memory} --paths 500 --seed 1")
    assert (report["mean"], report["steps"], report["process"]["driver_rate"]) == (
        estimate.mean,
        estimate.steps,
        [1, 5],
    )
    assert "use simulate" in cli(f"passage {flags}", status=2)
    assert "one value for each" in cli(f"simulate {flags} --driver-start 1", status=2)


@pytest.mark.heavy
def test_forecasts_with_cycles_covariates_a_moving_threshold_and_groups(cli, tmp_path):
    days, random = np.datetime64("2023-01-01") + np.arange(214), np.random.default_rng(1)
    event = random.random(214) < 0.1
    values = (0.5 + 0.1 * np.is_busday(days) + 0.2 * event + 0.02 * random.standard_normal(214)).round(3)
    cells = [*values[:200], *[""] * 14]
    flags = {"A": event, "B": np.roll(event, 1)}
    rows = [f"{days[k]},{site},{cells[k]},{flags[site][k]:d}" for site in "AB" for k in range(214)]
    (tmp_path / "x.csv").write_text("\n".join(["date,site,fill,event", *rows]))
    (tmp_path / "rule.csv").write_text("date,most\n2023-07-20,0.9\n2023-08-02,0.6\n")
    line = "forecast --period 7d 14d x.csv --value fill --horizon 14d --upper-table rule.csv --exclude 2023-02 2023-02"
    report = cli(line, "--where", "site=A", "--covariate", "x.csv", "event", "--table", "t.csv", "--plot", "t.png")
    options = {"period": ["7d", "14d"], "exclude": ("2023-02", "2023-02"), "upper": (days[[200, 213]], [0.9, 0.6])}
    ahead = pj.forecast((days[:200], values[:200]), "14d", covariates={"event": (days, event)}, **options)
    assert (report["risk_upper"], report["time_past"]) == (ahead.risk_upper, ahead.time_past)
    header, *_, last = (tmp_path / "t.csv").read_text().splitlines()
    assert last.split(",")[:: header.count(",")] == ["2023-08-02", str(ahead.risk_observed)]
    each = cli(line, "--by", "site", "--covariate", "x.csv", "event", "--output", "risks.csv", "--table", "t.csv")
    other = pj.forecast((days[:200], values[:200]), "14d", covariates={"event": (days, flags["B"])}, **options)
    assert [(row["series"], row["median"]) for row in each["series"]] == [
        ("A", ahead.median[-1]),
        ("B", other.median[-1]),
    ]
    assert [len((tmp_path / name).read_text().splitlines()) for name in ("risks.csv", "t.csv")] == [3, 29]
    assert "would overwrite the input" in cli(line, "--table", "rule.csv", status=2)


def test_letters_that_the_terminal_lacks_are_escaped(run, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    (tmp_path / "x.txt").write_text("ID\td1\tn1\td2\tn2\nZoë\t1\t10\t5\t10\n", encoding="utf-8")
    assert "Zo\\xeb" in run("pyjacobi", "selection", "x.txt", "--times", 0, 10, "--N", 1000).stdout


def test_a_table_of_sizes_is_told_of_hold(cli, tmp_path):
    (tmp_path / "n.csv").write_text("time,N\n0,500\n300,1000\n")
    line = "fixation --N-table n.csv --x 0.1"
    assert "--hold" in cli(line, status=2)
    assert cli(line, "--hold")["p_fixation"] == pytest.approx(0.1)


def test_control_characters_reach_neither_the_terminal_nor_a_picture(run, tmp_path):
    name = "\x1b[2J\x07$\\a$"
    rows = "".join(f"{k},{0.4 + k % 7 / 50}\n" for k in range(40))
    (tmp_path / "x.csv").write_text(f"t,{name}\n{rows}")
    (tmp_path / "x.txt").write_text(f"ID\td1\tn1\td2\tn2\n{name}\t1\t10\t5\t10\n")
    for line in ("forecast x.csv --horizon 3", "selection x.txt --times 0 10 --N 1000"):
        text = run("pyjacobi", *line.split(), "--plot", "x.svg").stdout
        assert "\ufffd[2J\ufffd$" in text
        assert ElementTree.parse(tmp_path / "x.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    "line", ["", "passage", "passage --a one", "forecast a.csv --horizon 1 --nonsense", "nonsense"]
)
def test_a_bad_option_gives_one_line_and_status_2(run, line):
    (message,) = run("pyjacobi", *line.split(), status=2).stderr.splitlines()
    assert "error: " in message


def test_a_missing_file_gives_one_line_and_status_1(cli):
    assert cli("fit absent.csv", status=1) == "pyjacobi: error: cannot open 'absent.csv': No such file or directory\n"
