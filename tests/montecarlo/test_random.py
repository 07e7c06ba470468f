import numpy as np
import pytest
from scipy import special, stats

import pyjacobi as pj
from pyjacobi._bridge.probes import draw, generator_words
from validation import generator
from validation.suite import REFERENCE


@pytest.fixture(params=pj.build_info()["available"])
def isa(request, monkeypatch):
    monkeypatch.setenv("PYJACOBI_ISA", request.param)
    assert pj.build_info()["isa"] == request.param


def test_published_vectors(isa):
    assert {row.verdict for row in generator.section(REFERENCE, False).rows({})} == {"ok"}


def test_long_jump_skips_2_to_the_192_draws():
    """The state's update is linear over GF(2), so square its matrix 192 times."""

    def bits(words):
        return np.array([word >> k & 1 for word in words for k in range(64)], np.float32)

    def step(s0, s1, s2, s3):
        s2, s3, shifted = s2 ^ s0, s3 ^ s1, s1 << 17
        return s0 ^ s3, s1 ^ s2, s2 ^ shifted, s3 << 45 | s3 >> 19

    units = ([(1 << k % 64) * (k // 64 == word) for word in range(4)] for k in range(256))
    matrix = np.column_stack([bits(step(*unit)) for unit in units])
    for _ in range(192):
        matrix = matrix @ matrix % 2
    state = [2**64 - 1, 2**53 + 1, 3, 2**63]
    np.testing.assert_array_equal(bits(generator_words(state, 1, long_jumps=1)[0]), matrix @ bits(state) % 2)


@pytest.mark.parametrize("single", [False, True])
def test_normals(isa, single):
    z = draw(10**6, single=single)
    assert stats.kstest(z, "norm").pvalue > 1e-4
    for lag in (1, 16, 256):  # neighbouring streams, one stream's next draw, and the two halves of a Box-Muller pair
        for power in (1, 2):
            assert abs(np.corrcoef(z[lag:] ** power, z[:-lag] ** power)[0, 1]) < 4.5e-3


@pytest.mark.heavy
@pytest.mark.parametrize("single", [False, True])
def test_normal_tails(single):
    edges = np.array([-np.inf, -5, -4.5, -4, -3, -2, 0, 2, 3, 4, 4.5, 5, np.inf])
    counts = sum(np.histogram(draw(10**7, seed=seed, single=single), edges)[0] for seed in range(5))
    assert stats.chisquare(counts, counts.sum() * np.diff(special.ndtr(edges))).pvalue > 1e-4


def test_single_normals_are_box_and_mullers_to_single_precision():
    """So their tails are right past what any sample could show. Each word gives 40 bits of radius and 22 of angle."""
    rows = 16 * 2000
    words = np.array(generator_words([1], rows)[1][0], np.uint64)
    low = words & np.uint64(2**31 - 1)
    uniform = ((words >> np.uint64(33)) + ((low & np.uint64(511)) + 0.5) / 512) / 2**31
    angle = 2 * np.pi * (((low >> np.uint64(9)) + 0.5) / 2**22 - 0.5)
    x, y = draw(32 * rows, single=True).reshape(-1, 2, 16, 16)[..., 0].transpose(1, 0, 2).reshape(2, -1)
    np.testing.assert_allclose(x**2 + y**2, -2 * np.log(uniform), rtol=3e-6, atol=3e-7)
    np.testing.assert_allclose(np.angle((x + 1j * y) * np.exp(-1j * angle)), 0, atol=3e-6)


@pytest.mark.parametrize("shape", [0.02, 0.3, 0.999, 1.0, 2.5, 800.0])
@pytest.mark.parametrize("single", [False, True])
def test_gammas(shape, single, isa):
    assert stats.kstest(draw(10**5, [shape], single=single), "gamma", args=(shape,)).pvalue > 1e-4


@pytest.mark.parametrize("shape", [1e-5, 1e-3])
def test_gammas_with_shapes_near_zero(shape):
    """Most of their mass is below the least double, so compare the bins above it."""
    edges = np.array([0, 1e-250, 1e-100, 1e-30, 1e-8, 1e-2, np.inf])
    counts = np.histogram(draw(10**6, [shape]), edges)[0]
    assert stats.chisquare(counts, 10**6 * np.diff(special.gammainc(shape, edges))).pvalue > 1e-4


def test_gammas_of_mixed_shapes_in_one_call():
    samples = draw(3 * 10**5, [0.0, 0.4, 7.0]).reshape(-1, 3)
    assert samples[:, 0].max() < 1e-280
    assert stats.kstest(samples[:, 1], "gamma", args=(0.4,)).pvalue > 1e-4
    assert stats.kstest(samples[:, 2], "gamma", args=(7.0,)).pvalue > 1e-4


def test_instruction_sets_give_the_same_bits(monkeypatch):
    model, found, question = pj.TourismModel(), set(), {"x": 0.5, "horizon": 1, "upper": 0.7}
    plain, dense = (pj.JacobiProcess(1, b, 0.3) for b in (0.6, (np.arange(201) / 200, 0.6 + np.arange(201) % 2 / 10)))
    for name in pj.build_info()["available"]:
        monkeypatch.setenv("PYJACOBI_ISA", name)
        runs = [
            pj.simulate(**subject, paths=2000, seed=3, scheme=scheme, noise=noise, dt=0.01)
            for subject in ({"model": model, "payoff": "f3"}, {"model": plain, "discount": 1, **question})
            for scheme in ("euler", "bessel")
            for noise in ("double", "single")
        ]
        solves = (
            *(pj.first_passage(p, **question).p_upper for p in (plain, dense)),
            pj.solve(model, tol=1e-6).values.tobytes(),
        )
        found.add((*((run.mean, run.stderr) for run in runs), *solves))
    assert len(found) == 1


def test_unknown_instruction_set_is_named(monkeypatch):
    monkeypatch.setenv("PYJACOBI_ISA", "neon")
    with pytest.raises(ValueError, match="PYJACOBI_ISA"):
        pj.simulate(pj.TourismModel())
