"""R(t) and A(t), against series and matrix exponentials in high precision."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import relib as rl

NEAR = np.array([0, 1e-9, -1e-9, 1e-5, -1e-5, 1e-3, -1e-3, 0.05, -0.05, 0.37])


@pytest.fixture(autouse=True)
def high_precision():
    with mp.workdps(60):
        yield


def unit(life, repair):
    return rl.Model([("on", "off", life), ("off", "on", repair)], up=["on"])


def assert_close(found, expected, atol):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=0, atol=atol)


def around(*corners):
    return np.add.outer(corners, NEAR).ravel()


@pytest.mark.parametrize("rate", [0.1, 2.0])
def test_a_cold_pair_with_fixed_repair_at_and_near_its_corners(rate):
    def exact(t):
        t = mp.mpf(t)
        terms = (
            (rate * (t - 2 * k)) ** (k + 1) / mp.factorial(k + 1) for k in range(int(t / 2) + 1)
        )
        return mp.exp(-rate * t) * (1 + sum(terms))

    t = [0, 1e-8, *around(2, 4, 6), 10, 100, 1000]
    found = rl.reliability(rl.standby("cold", [rate], rl.Deterministic(2)), t)
    assert_close(found, [exact(x) for x in t], 1e-7)


@pytest.mark.parametrize("rate", [0.1, 5.0, 300.0])
def test_availability_at_and_near_its_kinks(rate):
    def exact(t):
        return sum(stats.poisson.pmf(k, rate * (t - 2 * k)) for k in range(int(t / 2) + 1))

    t = [*around(2, 4, 20), 200.3]
    assert_close(rl.availability(unit(rate, rl.Deterministic(2)), t), [exact(x) for x in t], 1e-7)


def test_uniform_repair():
    def exact(t):  # k repairs, with their transform expanded in its two delays
        return sum(
            (-1) ** j
            * mp.binomial(k, j)
            * x ** (2 * k)
            / mp.factorial(2 * k)
            * mp.hyp1f1(k + 1, 2 * k + 1, -x)
            / 2**k
            for k in range(int(t) + 1)
            for j in range(k + 1)
            if (x := mp.mpf(t) - k - 2 * j) > 0
        )

    t = [*around(1, 3), 4, 12]
    found = rl.availability(unit(1, rl.Uniform(low=1, high=3)), t)
    assert_close(found, [exact(x) for x in t], 1e-7)


def test_at_a_jump_the_value_is_the_one_just_after():
    rows = [("on", "failed", 0.1), ("on", "off", rl.Deterministic(0.1 + 0.2))]
    model = rl.Model([*rows, ("off", "on", rl.Deterministic(0.2))], up=["on"])
    t = np.array([0.3 - 1e-9, 0.3, 0.3 + 1e-9, 0.5 - 1e-9, 0.5, 0.8, 50, 50.1])
    up, worked = np.array([1, 0, 0, 0, 1, 0, 1, 1]), np.array([0.3] * 6 + [30, 30.1])
    assert_close(rl.availability(model, t), up * np.exp(-0.1 * worked), 1e-7)
    assert_close(rl.reliability(model, t[:3]), [np.exp(-0.03), 0, 0], 1e-7)
    assert rl.simulate.availability(model, t, seed=1).agrees(up * np.exp(-0.1 * worked))


def test_an_atom_at_zero():
    model = rl.Model([("on", "off", rl.Discrete({0: 0.25, 1: 0.75}))], up=["on"])
    assert_close(rl.reliability(model, [0, 0.5, 1]), [0.75, 0.75, 0], 1e-9)


@pytest.mark.parametrize("shape", [0.3, 2.5])
@pytest.mark.parametrize("rate", [0.5, 1e-12])
def test_gamma_repair_from_an_instant_to_many_lifetimes(shape, rate):
    def transform(s):
        z = s + rate
        g = (1 + z) ** -mp.mpf(shape)
        return rate**2 * (1 - g) / (z * (z - rate * g)) / s

    rate, pair = mp.mpf(rate), rl.standby("cold", [rate], rl.Gamma(shape=shape, rate=1))
    t = [1e-6, 0.1, 1, 7, *(rl.mtsf(pair) * np.array([0.01, 1, 5, 30]))]
    exact = np.array([mp.invertlaplace(transform, x) for x in t], float)
    assert_close(rl.reliability(pair, t), 1 - exact, 1e-10)
    np.testing.assert_allclose(rl.unreliability(pair, t), exact, rtol=1e-7)


@pytest.mark.parametrize("shape", [0.3, 8])
def test_a_weibull_life(shape):
    t = np.geomspace(1e-12, 1e4, 40)
    model = rl.Model([(0, 1, rl.Weibull(shape=shape, scale=1))], up=[0])
    assert_close(rl.reliability(model, t), np.exp(-(t**shape)), 1e-9)


@pytest.mark.parametrize("t", [300.2, 1000.2])
def test_a_nearly_regular_cycle_is_not_mistaken_for_its_average(t):
    k = 20_000  # the phases form a ring of 2 k states, whose modes are roots of unity
    law = rl.Gamma(shape=k, rate=k)
    steps = np.expm1(1j * np.pi * np.arange(1, 99, 2) / k)
    exact = 0.5 + 2 * np.sum(np.exp(k * t * steps) * (1 + steps) / (k * steps)).real
    assert abs(exact - 0.5) > 0.01
    assert_close(rl.availability(unit(law, law), t), exact, 1e-9)


@pytest.mark.parametrize("route", ["observed", "branches"])
@pytest.mark.parametrize("t", [26_401, 26_410, 50_000])
def test_lives_in_whole_days_keep_a_daily_rhythm_long_after_that_of_the_cycle(route, t):
    """The n-th repair is under way if n - 1 have ended in the time that n lives leave over."""
    days, rate = [13, 22, 25, 30, 36], 0.55
    rows = [("on", "off", rl.Empirical([24 * x for x in days])), ("off", "on", rate)]
    start = {"on": 1}
    if route == "branches":
        start = dict.fromkeys(days, 1 / len(days))
        rows = [(x, "off", rl.Deterministic(24 * x)) for x in days]
        rows += [("off", x, rate / len(days)) for x in days]
    right, lived = 0, np.ones(1)
    for n in range(t // 312):
        lived = np.convolve(lived, np.bincount(days) / len(days))[: t // 24 + 1]
        right += lived @ stats.poisson.pmf(n, rate * (t - 24 * np.arange(len(lived))))
    model = rl.Model(rows, up=lambda state: state != "off", start=start)
    assert rl.unavailability(model, t) == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize("t", [26_401, 50_000])
def test_a_density_with_narrow_peaks_at_whole_days_keeps_that_rhythm_too(t):
    """The sum of n lives is normal, given the days at which they peak."""
    days, spread, repair = [13, 22, 25, 30, 36], 0.6, 1.5
    life = stats.Mixture([stats.Normal(mu=24.0 * x, sigma=spread) for x in days])
    right, lived = 0, np.ones(1)
    for n in range(1, t // 300):
        lived = np.convolve(lived, np.bincount(days) / len(days))
        ended = stats.norm(24 * np.arange(len(lived)) + (n - 1) * repair, spread * n**0.5)
        right += lived @ (ended.cdf(t) - ended.cdf(t - repair))
    model = unit(life, rl.Deterministic(repair))
    assert rl.unavailability(model, t) == pytest.approx(right, abs=1e-7)


def test_an_hourly_rhythm_is_followed_until_it_is_out_of_reach_and_then_warns():
    """No life ends near the half hour, so the unit is then surely up."""
    model = unit(rl.Empirical([610, 855, 1043, 1290, 1417]), 300)
    assert rl.unavailability(model, 23_000.5) < 1e-7
    with pytest.warns(rl.AccuracyWarning, match=r"off by \de-0[345]"):
        rl.unavailability(model, 230_000.5)


@pytest.mark.filterwarnings("error::relib.AccuracyWarning")
def test_the_last_digit_of_observed_repairs_makes_no_rhythm_if_they_start_at_random():
    repair = rl.Empirical(np.random.default_rng(0).lognormal(-0.2, 2.1, 200).round(4))
    model = rl.system([rl.Group("server", 0.0043, repair, count=32, need=28)], crews=1)
    assert rl.simulate.reliability(model, 30, seed=1).agrees(rl.reliability(model, 30))


def test_a_stiff_markov_chain_keeps_relative_accuracy():
    rng = np.random.default_rng(3)
    rates = 10 ** rng.uniform(-12, 4, (6, 6)) * (1 - np.eye(6))
    rates[:, 5] *= 1e-15
    matrix = mp.matrix(rates)
    for i in range(6):
        matrix[i, i] = -sum(matrix[i, :])
    rows = [(i, j, rates[i, j]) for i, j in np.ndindex(6, 6)]
    t = [1e-9, 1, 1e6, 1e14, 1e22]
    exact = [float(mp.expm(matrix * x)[0, 5]) for x in t]
    np.testing.assert_allclose(rl.unavailability(rl.Model(rows, up=range(5)), t), exact, rtol=1e-11)


@pytest.mark.parametrize("t", [1e4, 3e7])
def test_wear_beside_a_fast_cycle(t):
    def rule(state):
        wear, phase, fault = state
        if not fault:
            yield (wear + 1, phase, wear == 29), 1e-6
            yield (wear, (phase + 1) % 10, False), 0.1
            yield (wear, phase, True), 1e-8

    model = rl.Model.explore((0, 0, False), rule, up=lambda state: not state[2])
    assert_close(
        rl.reliability(model, t), np.exp(-1e-8 * t) * stats.poisson.cdf(29, t / 1e6), 1e-12
    )
    right = np.exp(-1e-8 * t) * stats.poisson.pmf(29, t / 1e6)
    last = rl.occupancy(model, lambda state: state[0] == 29 and not state[2], t)
    assert last == pytest.approx(right, rel=1e-10, abs=0)


def test_hundreds_of_observed_repairs():
    spread = np.random.default_rng(0).lognormal(0, 1, 600) + 1
    t = np.array([0.5, 1.7, 2.0, np.sort(spread)[100]])
    x = 0.3 * np.maximum(t[:, None] - spread, 0)  # by then, at most one repair is over
    right = np.exp(-0.3 * t) + (x * np.exp(-x)).mean(axis=1)
    assert_close(rl.availability(unit(0.3, rl.Empirical(spread)), t), right, 1e-7)


def test_a_long_stiff_chain_falls_back_on_inversion(monkeypatch):
    rows = [(i, i + 1, 1e-6) for i in range(150)] + [(i, i, 1.0) for i in range(150)]
    model = rl.Model([*rows, (151, 0, 1e6)], up=[151, *range(150)], start=151)
    monkeypatch.setattr(rl.limits, "operations", 1e8)
    t = np.array([1.2e8, 1.5e8, 2e8])
    assert_close(rl.reliability(model, t), stats.gamma.sf(t, 150, scale=1e6), 1e-9)


@pytest.mark.parametrize("repair", [1.0, rl.Deterministic(2), rl.Weibull(shape=0.5, scale=1)])
def test_reliability_stays_in_range_and_never_rises(repair):
    found = rl.reliability(rl.standby("cold", [0.3], repair), np.linspace(3000, 0, 400))
    assert found[0] == 0 and found[-1] == 1 and (np.diff(found) >= 0).all()


def test_the_shape_of_the_times_is_kept():
    pair = rl.standby("cold", [0.1], rl.Deterministic(2))
    assert rl.reliability(pair, 2) == pytest.approx(0.982476903693578, abs=1e-9)
    assert rl.reliability(pair, [[10], [0]]) == pytest.approx(np.array([[0.867117349149011], [1]]))
    assert rl.reliability(pair, []).shape == (0,)


def test_a_missed_tolerance_gives_a_warning(monkeypatch):
    monkeypatch.setattr(rl.limits, "frequencies", 512)
    with pytest.warns(rl.AccuracyWarning, match="t = 2.001.*limits.frequencies"):
        rl.availability(unit(5, rl.Deterministic(2)), 2.001)
