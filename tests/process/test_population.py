"""The geneticists' units, and size histories from Demes files."""

import math
import pickle
import sys

import demes
import numpy as np
import pytest

import pyjacobi as pj

HISTORY = """
time_units: years
generation_time: 25
demes:
  - {name: root, epochs: [{start_size: 8000, end_time: 50000}, {start_size: 12000, end_time: 20000}]}
  - {name: stay, ancestors: [root], epochs: [{start_size: 14000}]}
  - name: leave
    ancestors: [root]
    epochs:
      - {start_size: 500, end_time: 15000}
      - {start_size: 1000, end_size: 40000, end_time: 5000}
      - {start_size: 40000, end_size: 20000, size_function: linear}
"""


@pytest.fixture
def model(tmp_path):
    def model(text=HISTORY):
        (tmp_path / "model.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / "model.yaml"

    return model


def test_the_units():
    process = pj.wright_fisher(200, s=0.01, h=2, u=3e-5, v=1e-5)
    assert process == pj.JacobiProcess(3e-5 + 1e-5, 1e-5, 0.05, 0.01, 2)


@pytest.mark.parametrize(
    "N",
    [lambda t: 100 + 9 * t, ([0, 100], [100, 1000]), ([0, 100, math.inf], [100, 1000, 1000])],
    ids=["function", "table", "endless table"],
)
def test_a_size_that_varies_is_a_clock(N):
    """It is N that a table joins by straight lines, not c."""
    clock = pj.first_passage(pj.JacobiProcess(0, 0, 1), 0.4, math.log(10) / 18)
    assert pj.first_passage(pj.wright_fisher(N), 0.4, 100).p_lower == pytest.approx(clock.p_lower, abs=2e-7)


def test_mutation_rates_that_vary():
    u, v = pj.Epochs({0: 0, 50: 2e-3}), ([0, 100], [0, 1e-3])
    own = pj.JacobiProcess(([0, 50, 50, 100], [0, 5e-4, 2.5e-3, 3e-3]), v, 0.05)
    ours, theirs = (pj.first_passage(p, 0.5, 100, 0.3, 0.7).p_lower for p in (pj.wright_fisher(200, u=u, v=v), own))
    assert ours == pytest.approx(theirs, abs=2e-7)


def test_sizes_are_those_of_the_library(model):
    history, graph = pj.read_demes(model(), "leave"), demes.loads(HISTORY)
    assert (history.deme, history.present) == ("leave", 2000)
    t = np.linspace(0.3, 1999.3, 500)
    expected = [graph["root" if ago >= 20000 else "leave"].size_at(ago) for ago in 50000 - 25 * t]
    np.testing.assert_allclose(history(t), expected, rtol=1e-12)
    assert history(1e9) == 20000
    assert pickle.loads(pickle.dumps(history)) == history == pj.read_demes(graph, "leave")


@pytest.mark.parametrize(("start", "first"), [(60000, 8000), (20000, 500), (10000, math.sqrt(4e7)), (0, 20000)])
def test_the_start_counts_back_from_the_present(model, start, first):
    history = pj.read_demes(model(), "leave", start)
    assert (history(0), history.present) == (pytest.approx(first), start / 25)


def test_exponential_growth_reaches_the_solver(model):
    text = "time_units: generations\ndemes: [{name: A, epochs: [{start_size: 50, end_time: 200}, {end_size: 5000}]}]"
    elapsed = 200 / math.log(100) * (1 / 100 - 1 / 10000) + 300 / 10000
    clock = pj.first_passage(pj.JacobiProcess(0, 0, 1), 0.4, elapsed)
    passage = pj.first_passage(pj.wright_fisher(model(text)), 0.4, math.inf)
    assert (passage.p_upper, passage.cdf(500)) == pytest.approx((0.4, clock.p_upper), abs=2e-7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_editors_save_them(model, encoding):
    assert pj.read_demes(model(HISTORY.replace("\n", "\r\n").encode(encoding)), "stay").present == 2000


STEADY = """
time_units: generations
demes: [{name: A, epochs: [{start_size: 1000}]}, {name: B, epochs: [{start_size: 500}]}]
"""


def test_gene_flow_that_ended_before_the_start_is_no_obstacle(model):
    assert pj.read_demes(model(STEADY + "migrations: [{demes: [A, B], rate: 0.01, end_time: 5}]"), "A")(0) == 1000


PULSE = "pulses: [{sources: [stay], dest: leave, proportions: [0.1], time: 900}]"
INFLOW = "migrations: [{source: stay, dest: leave, rate: 1e-3, start_time: 5000, end_time: 2500}]"


@pytest.mark.parametrize("flow", [PULSE, INFLOW])
def test_only_flow_into_the_line_after_the_start_is_refused(model, flow):
    alone, joined = demes.loads(HISTORY), demes.loads(HISTORY + flow)
    t = np.linspace(0, 3000, 50)
    for deme, start in (("stay", None), ("leave", 800)):
        np.testing.assert_array_equal(pj.read_demes(joined, deme, start)(t), pj.read_demes(alone, deme, start)(t))
    with pytest.raises(ValueError, match=r"since the start.*sizes_only"):
        pj.read_demes(joined, "leave", 2600)


def test_flow_into_an_ancestor_counts_only_until_the_line_has_left_it():
    text = STEADY.replace("}]}]", "}]}, {name: C, ancestors: [A], start_time: 100, epochs: [{start_size: 70}]}]")
    flow = "migrations: [{source: B, dest: A, rate: 0.01, start_time: %d}]"
    assert pj.read_demes(demes.loads(text + flow % 100), "C", 500)([0, 450]).tolist() == [1000, 70]
    with pytest.raises(ValueError, match="migration from 'B' to 'A'"):
        pj.read_demes(demes.loads(text + flow % 101), "C", 500)


@pytest.mark.parametrize(
    ("flow", "share"), [(PULSE, 0.1), (INFLOW, 1 - 0.999**100), (f"{PULSE}\n{INFLOW}", 1 - 0.9 * 0.999**100)]
)
def test_the_sizes_alone_say_how_much_is_left_out(flow, share):
    with pytest.warns(pj.DiffusionWarning, match=f"{100 * share:.3g}% of its ancestry"):
        history = pj.read_demes(demes.loads(HISTORY + flow), "leave", sizes_only=True)
    assert history(1300) == pj.read_demes(demes.loads(HISTORY), "leave")(1300)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pj.Epochs({-400: 500, -100: 1000, 0: 16000}),
        lambda: pj.wright_fisher(([-400, 0, math.inf], [500, 16000, 16000])),
    ],
)
def test_a_history_that_is_over_at_the_start_draws_a_warning(make):
    with pytest.warns(UserWarning, match="only the last value counts"):
        make()


MIXED = (
    "  - {name: mix, ancestors: [stay, leave], proportions: [0.5, 0.5], start_time: 100, epochs: [{start_size: 90}]}"
)


@pytest.mark.parametrize(
    ("text", "deme", "message"),
    [
        (HISTORY + "migrations: [{demes: [stay, leave], rate: 1e-4}]", "leave", "migration from 'stay' to 'leave'"),
        (HISTORY + "pulses: [{sources: [stay], dest: leave, proportions: [0.1], time: 9}]", "leave", "admixture"),
        (STEADY + "migrations: [{demes: [A, B], rate: 0.01}]", "A", "migration from 'B' to 'A'"),
        (STEADY.replace("1000", "1000, cloning_rate: 0.5"), "A", "cloning_rate"),
        (HISTORY + MIXED, "mix", "'mix' is an admixture"),
        (HISTORY.replace("14000", "14000, selfing_rate: 0.1"), "stay", "selfing_rate"),
        (HISTORY, None, r"choose one of \['stay', 'leave'\]"),
        (HISTORY, "other", "deme must be one of"),
        (HISTORY.replace("500,", "5,"), "leave", r"N must lie in \[10, "),
        ("time_units: [", None, "not a valid Demes model"),
        ("", None, "is empty"),
    ],
)
def test_what_one_population_cannot_be_is_refused_by_name(model, text, deme, message):
    with pytest.raises(ValueError, match=message):
        pj.wright_fisher(pj.read_demes(model(text), deme))


def test_the_library_is_optional(model, monkeypatch, python):
    python("import sys; pj.wright_fisher(100); assert 'demes' not in sys.modules")
    monkeypatch.setitem(sys.modules, "demes", None)
    with pytest.raises(ImportError, match=r"pyjacobi\[demes\]"):
        pj.read_demes(model())


def test_the_coefficients_of_a_population_can_be_read_at_any_time():
    population = pj.wright_fisher(pj.Epochs({0: 50, 10: 200}), u=pj.Epochs({0: 1e-3, 10: 3e-3}), v=5e-4)
    assert population.a([0, 20]) == pytest.approx([1.5e-3, 3.5e-3])
    assert population.c([0, 20]) == pytest.approx([0.1, 0.05])


def test_aliases_in_a_demes_file_have_a_limit(tmp_path):
    model = "time_units: generations\ndemes:\n- {name: a, epochs: [{start_size: 10}]}\nmetadata:\n  k0: &k0 [1, 2]\n"
    nested = [f"  k{k + 1}: &k{k + 1} [{', '.join([f'*k{k}'] * 9)}]\n" for k in range(9)]
    (path := tmp_path / "model.yaml").write_text(model + nested[0])
    assert pj.read_demes(path).deme == "a"
    for more in ("".join(nested), "  own: &own [*own]\n"):
        path.write_text(model + more)
        with pytest.raises(ValueError, match="aliases stand for more than the limit"):
            pj.read_demes(path)
