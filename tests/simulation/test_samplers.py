import math

import numpy as np
import pytest
from helpers import CHANCE, Z, compiled
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from multiherd._seeding import seed_sequence
from multiherd.simulation import samplers

# SciPy divides by zero for the kurtosis of the smallest urns, which is not used here.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")

squeeze_test, log_mass_ratio = compiled(samplers.squeeze_test), compiled(samplers.log_mass_ratio)
next_bits, approximate_log = compiled(samplers.next_bits), compiled(samplers.approximate_log)


def loaded(sample, good, total, seed=1):
    sampler = samplers.new_sampler(seed_sequence(seed)).view(np.recarray)[0]
    sampler["sample"], sampler["good"], sampler["total"] = sample, good, total
    return sampler


def draws(sample, good, total, replace, batches=1500, count=samplers.BATCH):
    sampler = loaded(sample, good, total)
    rows = np.empty((batches, count))
    for row in rows:
        samplers.draw(sampler, count, replace)
        row[:] = sampler["drawn"][:count]
    return rows


def law(sample, good, total, replace):
    return stats.binom(sample, good / total) if replace else stats.hypergeom(total, good, sample)


def goodness_of_fit(values, expected):
    """Pearson's test on the law's own mass function, in cells that each expect 200 draws."""
    reach = 12 * expected.std() + 30
    support = np.arange(max(0, int(expected.mean() - reach)), int(expected.mean() + reach))
    mass = expected.pmf(support)
    counts = np.bincount((values.ravel() - support[0]).astype(int), minlength=support.size)
    assert counts.size == support.size
    assert counts[mass == 0].sum() == 0
    wanted = values.size * mass / mass.sum()
    cells = np.minimum((wanted.cumsum() - wanted) // 200, values.size // 200 - 2).astype(int)
    observed, wanted = np.bincount(cells, counts), np.bincount(cells, wanted)
    return stats.chisquare(observed[wanted > 0], wanted[wanted > 0]).pvalue


URNS = [
    (1, 1, 2),
    (2, 1, 3),
    (5, 3, 10),
    (9, 8, 10),
    (20, 1, 1000),
    (30, 999, 1000),
    (40, 35, 100),
    (127, 128, 400),
    (990, 400, 1000),
    (1100, 1300, 3500),
    (4000, 3, 5000),
    (100_000, 7, 1_000_000),
    (70_000, 90_000, 250_000),
    (4_000_000, 3_600_000, 10_000_000),
]


@pytest.mark.parametrize("replace", [True, False], ids=["binomial", "hypergeometric"])
@pytest.mark.parametrize("urn", URNS, ids=str)
def test_draws_follow_scipys_mass_function(urn, replace):
    assert goodness_of_fit(draws(*urn, replace), law(*urn, replace)) > CHANCE


def test_a_billion_trials():
    assert goodness_of_fit(draws(1e9, 0.36, 1, True), stats.binom(10**9, 0.36)) > CHANCE


def test_the_fit_would_notice_a_normal_approximation_or_the_wrong_urn():
    expected = law(40, 35, 100, True)
    normal = np.random.default_rng(1).normal(expected.mean(), expected.std(), 384_000)
    assert goodness_of_fit(np.rint(normal).clip(0, 40), expected) < CHANCE
    assert goodness_of_fit(draws(1100, 1300, 3500, False), law(1100, 1300, 3500, True)) < CHANCE


@pytest.mark.parametrize("replace", [True, False])
@pytest.mark.parametrize(
    ("urn", "only"),
    [((0, 3, 9), 0), ((5, 0, 9), 0), ((5, 9, 9), 5), ((0, 0, 0), 0), ((1, 1, 1), 1)],
)
def test_certain_draws(urn, only, replace):
    assert (draws(*urn, replace, batches=20) == only).all()


def test_emptying_the_urn():
    assert (draws(9, 4, 9, False, batches=20) == 4).all()


@pytest.mark.parametrize("count", [3, 150])
def test_urns_and_batches_are_independent(count):
    values = stats.zscore(draws(1100, 1300, 3500, False, batches=4000, count=count), axis=None)
    for products in values[:, 1:] * values[:, :-1], values[1:] * values[:-1]:
        assert abs(products.mean()) < Z / math.sqrt(products.size)


@st.composite
def urns(draw):
    total = draw(st.integers(2, 10 ** draw(st.integers(1, 5))))
    return draw(st.integers(1, total - 1)), draw(st.integers(1, total - 1)), total


@given(urns(), st.booleans())
def test_the_hat_covers_the_law_and_the_squeeze_never_misjudges(urn, replace):
    sampler, expected = loaded(*urn), law(*urn, replace)
    samplers.draw(sampler, 1, replace)
    centre, width, mode = (sampler[field][0] for field in ("centre", "width", "mode"))
    values = np.unique(np.rint(mode + np.linspace(-9, 9, 61) * max(expected.std(), 1)))
    exact = expected.logpmf(values) - expected.logpmf(mode)
    assert exact.max() < 1e-9
    farthest = np.maximum(abs(values - centre), abs(values + 1 - centre))
    assert (farthest * np.exp(exact / 2) <= width / 2).all()
    for value, truth in zip(values, exact, strict=True):
        ratio = (value + 0.5 - centre) / width
        # A stored log_u2 may be LOG_ERROR from the truth, either way.
        slack = samplers.LOG_ERROR - 1e-8
        missing = max(truth, -1e3) - slack
        assert squeeze_test(sampler, 0, ratio, missing) != samplers.ACCEPTED
        if np.isfinite(truth):
            assert squeeze_test(sampler, 0, ratio, truth + slack) != samplers.REJECTED
        assert log_mass_ratio(sampler, 0, replace) == pytest.approx(truth, abs=1e-8)


def test_each_generator_is_numpys_sfc64():
    proposals = loaded(0, 0, 0)["proposals"]
    reference = np.random.SFC64()
    words = np.array([proposals[word][5] for word in ("a", "b", "c", "counter")])
    reference.state = reference.state | {"state": {"state": words}}
    assert [next_bits(proposals, 5) for _ in range(50)] == list(reference.random_raw(50))


def test_the_approximate_logarithm_keeps_its_bound():
    points = np.concatenate([np.linspace(0.5, 1, 20_001), np.geomspace(2.0**-53, 1, 2000)])
    errors = [abs(approximate_log(x) - math.log(x)) for x in points]
    assert max(errors) < samplers.LOG_ERROR / 2
