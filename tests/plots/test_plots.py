import numpy as np
import pytest
from matplotlib import pyplot

import pyjacobi as pj

NOMINAL = pj.TourismModel()


@pytest.fixture
def ax():
    yield pyplot.figure().add_subplot()
    pyplot.close("all")


def test_map_has_x_across_a_colour_bar_and_rho(ax):
    solution = pj.solve(NOMINAL, method="monotone", n=40)
    assert solution.plot(ax=ax, risk=0.1) is ax
    np.testing.assert_array_equal(ax.collections[0].get_array().reshape(41, 41), solution.values.T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("demand x", "net utility z")
    assert ax.figure.axes[1].get_ylabel() == "hitting probability V"
    rho, edge = ax.lines
    assert rho.get_ydata()[0] == NOMINAL.rho
    x, z = edge.get_xydata()[200]
    assert solution(x, z) == pytest.approx(0.1)


def test_difference_map(ax):
    solution = pj.solve(NOMINAL, method="monotone", n=40)
    drawn = solution.plot(ax, difference="z").collections[0].get_array().reshape(41, 41)
    np.testing.assert_allclose(drawn[1:], np.diff(solution.values).T, atol=1e-14)


def test_plots_make_their_own_figure(ax):
    passage = pj.first_passage(pj.JacobiProcess(0, 0, 1), np.linspace(0, 1, 30), 0.5, tol=1e-3)
    drawn = passage.plot()
    assert drawn.figure is not ax.figure
    assert len(drawn.lines) == 16  # eight starts, two sides
    assert drawn.lines[3].get_ydata()[-1] == pytest.approx(passage.p_upper[12], abs=1e-3)
    assert len(pj.simulate(NOMINAL, paths=10, sample_paths=5).plot().lines) == 7  # and two thresholds


def test_spectra_and_sojourns_are_drawn(ax):
    spectrum = pj.frequency_spectrum(1000, 9, [0, -0.01]).fold()
    for line, row in zip(spectrum.plot(ax).lines, spectrum, strict=True):
        np.testing.assert_array_equal(line.get_xydata(), np.c_[1:5, row[1:5]])
    drawn = pj.first_passage(pj.wright_fisher(1000), 0.3, np.inf).plot_sojourn([0.3, 0.5, 1])
    assert len(drawn.get_legend().get_texts()) == 2


def test_densities_are_drawn_with_their_mass(ax):
    passage = pj.first_passage(pj.JacobiProcess(1, 0.6, 0.4), 0.5, 2, upper=([0, 2], [0.9, 0.7]), tol=1e-4)
    early, late = passage.plot_density([0.1, 2], ax).lines
    np.testing.assert_allclose(early.get_ydata(), passage.density(0.1, early.get_xdata()), atol=1e-3)
    assert late.get_label() == f"t = 2: mass {passage.survival(2):.3g}"
    assert [line.get_label() for line in passage.plot(side="upper").lines] == ["hits the upper threshold from x = 0.5"]
