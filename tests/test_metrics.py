import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from scsparse.metrics import cer, logrank, majority_error


@pytest.mark.parametrize("seed", range(5))
def test_errors_follow_their_definitions(seed):
    truth, found = np.random.default_rng(seed).integers(4, size=(2, 30))
    pairs = combinations(range(30), 2)
    disagree = [(truth[i] == truth[j]) != (found[i] == found[j]) for i, j in pairs]
    assert cer(truth, found.astype(str)) == pytest.approx(np.mean(disagree))
    right = sum(np.bincount(truth[found == k]).max() for k in set(found))
    assert majority_error(truth, pd.Categorical(found)) == pytest.approx(1 - right / 30)


def test_series_are_matched_by_name():
    labels = pd.Series(list("aabbb"), list("vwxyz"))
    assert cer(labels, labels.iloc[::-1]) == 0


@pytest.mark.parametrize(
    ("found", "message"), [([0, 1], "has 2 values"), ([0, None, 1], "missing"), ("x", "per sample")]
)
def test_bad_labels(found, message):
    with pytest.raises(ValueError, match=message):
        cer([0, 0, 1], found)


@pytest.mark.parametrize("n_groups", [2, 4])
def test_logrank_equals_the_textbook_sum(n_groups):
    rng = np.random.default_rng(n_groups)
    group, time, event = rng.integers(n_groups, size=60), rng.integers(15, size=60), rng.random(60)
    event = event < 0.7
    excess, covariance = np.zeros(n_groups), np.zeros((n_groups, n_groups))
    for moment in np.unique(time[event]):
        at_risk = np.bincount(group[time >= moment], minlength=n_groups)
        deaths = np.bincount(group[(time == moment) & event], minlength=n_groups)
        n, d, share = at_risk.sum(), deaths.sum(), at_risk / at_risk.sum()
        excess += deaths - d * share
        covariance += d * (n - d) / max(n - 1, 1) * (np.diag(share) - np.outer(share, share))
    result = logrank(group, time, event)
    assert result.statistic == pytest.approx(excess @ np.linalg.pinv(covariance, 1e-10) @ excess)
    assert result.df == n_groups - 1


def test_logrank_leaves_out_a_cluster_that_is_never_at_risk():
    full = logrank(list("caabb"), [0, 1, 3, 2, 4], [0, 1, 1, 1, 0])
    assert full == logrank(list("aabb"), [1, 3, 2, 4], [1, 1, 1, 0])


@pytest.mark.parametrize(
    ("labels", "time", "event", "message"),
    [
        ([0, 0], [1, 2], [1, 1], "two clusters"),
        ([0, 1], [1, 2], [0, 0], "censored"),
        ([0, 1], [1, 2], [1, 2], "Recode"),
        ([0, 1], [-1, 2], [1, 1], "not negative"),
        ([0, 1], [1, 1], [1, 1], "one time"),
    ],
)
def test_logrank_refuses(labels, time, event, message):
    with pytest.raises(ValueError, match=message):
        logrank(labels, time, event)


def test_logrank_keeps_a_tiny_p_value():
    test = logrank(np.repeat([0, 1], 100), np.arange(200), np.ones(200))
    assert 0 < test.pvalue < 1e-40
    assert np.log(test.pvalue) == pytest.approx(np.log(math.erfc((test.statistic / 2) ** 0.5)))
