"""The package as one product: twins accept the same, and every name explains itself."""

import dataclasses
import inspect
import json
import re
import sys

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi.cli import main

pd = pytest.importorskip("pandas")

MODEL, PROCESS = pj.TourismModel(), pj.JacobiProcess(1, 0.6, 0.3)
SERIES = (np.arange(60), 0.6 + 0.1 * np.sin(np.arange(60) ** 2))
QUICK = {"paths": 2000, "seed": 1}
COUNTS = pj.AlleleCounts([0, 10, 20], [[7, 9, 12], [9, 7, 4]], 20, names=["a", "b"], positions=[5, 8])


def test_a_threshold_has_the_same_forms_everywhere():
    table = ([0, 2], [0.7, 0.8])
    for call in (
        lambda **sides: pj.first_passage(PROCESS, 0.5, 2, **sides).p_upper,
        lambda **sides: pj.simulate(PROCESS, 0.5, 2, **sides, **QUICK).mean,
        lambda **sides: pj.forecast(SERIES, 2, **sides).risk,
    ):
        assert 0 < call(upper="70.7%", lower="reflect") == call(upper=0.707, lower="reflect")
        assert call(upper=pd.Series(table[1], table[0])) == call(upper=table)
        with pytest.raises(ValueError, match="for a percentage, write 90%"):
            call(upper=90)


def test_the_commands_take_those_forms_too(capsys, root):
    def report(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    for name in ("passage", "simulate --paths 100 --seed 1"):
        line = f"{name} --a 1 --b 0.6 --c 0.3 --x 0.5 --horizon 2 --upper "
        assert report(line + "80%")["p_upper"] == report(line + "0.8")["p_upper"]
    path = root / "examples/occupancy.csv"
    found = report(f"forecast {path} --period 1 --horizon 1y --lower reflect --upper-epochs 0=0.9 0.4=0.85")
    assert found["risk"] == pj.forecast(pj.read_series(path), "1y", period=1, upper=pj.Epochs({0: 0.9, 0.4: 0.85})).risk


def test_simulate_is_called_like_first_passage():
    named = pj.simulate(process=PROCESS, x=0.5, horizon=2, lower=0.4, upper=0.7, **QUICK)
    assert pj.simulate(PROCESS, 0.5, 2, 0.4, 0.7, **QUICK).p_upper == named.p_upper > 0
    assert pj.first_passage(model=PROCESS, x=0.5, horizon=2, upper=0.8).p_upper > 0


def test_the_released_place_of_the_discount_still_holds():
    options = {"horizon": 2, "upper": 0.7} | QUICK
    placed = pj.simulate(PROCESS, 0.5, None, None, 0.9, **options)
    assert placed.mean == pj.simulate(PROCESS, 0.5, discount=0.9, **options).mean < placed.p_upper


def test_the_data_have_one_name():
    assert pj.forecast(data=SERIES, horizon=2).median.tolist() == pj.forecast(fit=SERIES, horizon=2).median.tolist()
    assert pj.fit(data=SERIES, model="auto").origin == 59


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: pj.simulate(PROCESS, 0.5, z=2), "simulate(process, x, horizon)"),
        (lambda: pj.simulate(PROCESS, 0.5, 2, 0.1, lower=0.2), "multiple values for argument 'lower'"),
        (lambda: pj.simulate(PROCESS, [0.4, 0.5], 2), "first_passage(process, starts, horizon)"),
        (lambda: pj.first_passage(MODEL, 0.5, 2), "model.to_process(z)"),
        (lambda: pj.first_passage(pj.fit(SERIES, model="auto"), 0.5, 2), "fit.process"),
        (lambda: pj.first_passage(PROCESS, 0.5, "2y"), "has no calendar"),
        (lambda: pj.solve(PROCESS), "first_passage(process, x, horizon)"),
        (lambda: pj.forecast("hotel.csv", 1), "read_series(path)"),
        (lambda: pj.forecast(*SERIES), "forecast((times, values), horizon)"),
        (lambda: pj.forecast(SERIES, 1, data=SERIES), "multiple values"),
        (lambda: pj.backtest({"a": SERIES}), "data[name]"),
        (lambda: pj.log_likelihood(COUNTS, 100, [0.1, 0.2]), "make a call for each"),
        (lambda: pj.fit_selection("counts.vcf", 100), "read_counts(path)"),
    ],
)
def test_a_wrong_call_is_shown_the_right_one(call, advice):
    with pytest.raises((TypeError, ValueError), match=re.escape(advice)):
        call()


def test_a_warning_names_the_line_that_called():
    with pytest.warns(pj.DiffusionWarning) as caught:
        pj.simulate(pj.wright_fisher(100, 0.5), 0.5, 1, paths=10)
    assert caught[0].filename == __file__


def test_rows_of_starts():
    passage = pj.first_passage(PROCESS, [0.3, 0.5], 2, upper=0.8)
    assert passage.to_dataframe().set_index("x").p_upper[0.5] == passage.p_upper[1]
    assert len(pj.first_passage(PROCESS, 0.5, 2).to_dataframe()) == 1
    solution = pj.solve(MODEL, method="monotone", n=10)
    assert solution.to_dataframe().set_index(["x", "z"]).V[0.3, 0.9] == solution(0.3, 0.9)
    grid = pj.scan(MODEL, R=[0.1, 0.2, 0.3], c=[0.4, 1.5], tol=1e-3)
    rows = grid.to_dataframe().set_index(["R", "c"])
    assert (rows.value[0.2, 0.4], rows.failure[0.3, 1.5]) == (grid.values[1, 0], grid.failures[2, 1])
    paths = pj.simulate(MODEL, paths=7, hit_times=True, sample_paths=3, times=[0, 0.5])
    assert paths.to_dataframe().hit_time.tolist() == paths.hit_times.tolist()
    assert paths.samples.to_dataframe().set_index(["path", "time"]).x[3, 0.5] == paths.samples.x[2, 1]


def test_rows_of_dates(root):
    series = pj.read_series(root / "examples/occupancy.csv")
    ahead, past = pj.forecast(series, "1y", upper=0.9, period=1), pj.backtest(series, "3m", period=1, origins=2)
    observed = series.to_dataframe().set_index("date").value
    assert observed["2024-12-01"] == series[1][-1] == ahead.fit.to_dataframe().set_index("date").value["2024-12-01"]
    assert ahead.to_dataframe().set_index("date").risk_observed["2025-12-01"] == ahead.risk_observed
    rows = past.to_dataframe()
    assert rows.actual.tolist() == observed[rows.date].tolist()
    assert (rows.origin < rows.date).all()
    assert rows[rows.method == "last value"].crps.tolist() == past.crps["last value"].ravel().tolist()
    with pytest.warns(pj.FitWarning):
        many = pj.forecast({"a": series, "flat": (range(30), [0.5] * 30)}, 1, period=1).to_dataframe()
    assert (many.origin[0], many.failure.isna().tolist()) == (pd.Timestamp("2024-12-01"), [True, False])


def test_rows_of_loci():
    assert COUNTS.to_dataframe().iloc[4].tolist() == ["b", 8, 10, 7, 20]
    fit = pj.fit_selection(COUNTS, 1000)
    assert fit.to_dataframe().set_index("locus").loc["b", ["position", "s", "low"]].tolist() == [
        8,
        fit.s[1],
        fit.interval()[0][1],
    ]
    epochs = pj.fit_selection(COUNTS["a"], 1000, epochs=[10], tol=0.01)
    assert epochs.to_dataframe()[["epoch", "s"]].values.tolist() == [[0, epochs.s[0]], [1, epochs.s[1]]]
    found = pj.log_likelihood(COUNTS, 1000, 0.01)
    assert found.to_dataframe().log_likelihood.tolist() == found.value.tolist()


def test_pandas_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"table\(\)"):
        COUNTS.to_dataframe()


def described(item):
    """The names that head an entry of its Parameters or Attributes."""
    sections = re.findall(
        r"^(?:Parameters|Attributes)\n-+\n(.*?)(?:\n\n\w+\n---|\Z)", inspect.getdoc(item), re.S | re.M
    )
    heads = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    \S", "\n".join(sections), re.M)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", pj.__all__)
def test_a_name_has_an_example_and_describes_each_argument(name):
    item = getattr(pj, name)
    assert ">>> " in item.__doc__
    parts = [item] * (inspect.isfunction(item) or dataclasses.is_dataclass(item))
    if inspect.isclass(item):
        own = {key: member for key, member in vars(item).items() if key == "__call__" or key[0] != "_"}
        parts += [member for member in own.values() if inspect.isfunction(member) and member.__doc__]
        assert not [key for key, member in own.items() if isinstance(member, property) and not member.__doc__]
    for part in parts:
        signature = inspect.signature(part)
        assert {key for key in signature.parameters if key != "self" and key[0] != "_"} <= described(part), part
        assert len(str(signature)) < 900, part
        assert not re.search(r"\bAny\b", str(signature.return_annotation)), part
