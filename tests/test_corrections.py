"""Values that are easy to get silently wrong."""

import subprocess
import sys
import warnings

import anndata
import dask.array as da
import joblib
import numpy as np
import psutil
import pytest
import scipy.sparse
from helpers import blobs, fit, truth, with_values
from scipy.special import logsumexp
from scipy.stats import norm

import scsparse as scs
from scsparse._models.mixture import em
from scsparse._runtime import memory
from scsparse._selection import folds

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEY = "penalized_gmm"


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("penalty", ["l1", "linf"])
def test_held_out_samples_take_no_part_in_centring_or_scaling(penalty, scale):
    adata, held = blobs(), np.arange(39) % 4 == 0
    adata.X[held] += 3
    apart = adata[~held].copy()
    fit(KEY, adata, penalty=penalty, scale=scale, holdout=held)
    fit(KEY, apart, penalty=penalty, scale=scale, holdout=adata[held].copy())
    np.testing.assert_allclose(adata.var[f"{KEY}_weight"], apart.var[f"{KEY}_weight"], atol=1e-8)
    np.testing.assert_allclose(adata.varm[f"{KEY}_scaling"], apart.varm[f"{KEY}_scaling"])


@pytest.mark.parametrize("scale", [False, True])
def test_cross_validation_is_the_sum_of_separate_holdouts(scale):
    adata = blobs(shift=2)
    options = {"labels": "label", "penalty": "l1", "lambda_mean": [1, 4], "scale": scale}
    fit(KEY, adata, criterion="cv", n_folds=3, **options)
    expected = 0
    for _, test in folds.split(39, 3, 0, adata.obs["label"].to_numpy(int)):
        one = blobs(shift=2)
        fit(KEY, one, holdout=np.isin(np.arange(39), test), **options)
        expected += one.uns[KEY]["selection"]["score"].to_numpy()
    np.testing.assert_allclose(adata.uns[KEY]["selection"]["score"], expected)


@pytest.mark.parametrize("seed", range(4))
def test_an_adaptive_penalty_survives_the_removal_of_a_cluster(seed):
    options = {"n_features": 25, "n_informative": 5, "n_per_class": 10, "random_state": seed}
    adata = scs.datasets.simulate_shifted(1.2, **options)
    fit(KEY, adata, penalty="l1", criterion="bic", init="published")
    assert adata.uns[KEY]["objective"] <= adata.uns[KEY]["log_likelihood"] + 1


def test_the_stored_likelihood_is_that_of_the_stored_model():
    adata = anndata.AnnData(np.random.default_rng(7).normal(size=(60, 2)))
    fit(KEY, adata, 4, lambda_mean=1.5, adaptive=False, init="published")
    info, means = adata.uns[KEY], adata.varm[f"{KEY}_means"].T
    assert info["n_clusters"] < 4
    densities = norm.logpdf(adata.X[:, None], means, np.sqrt(adata.varm[f"{KEY}_variances"].T))
    expected = logsumexp(densities.sum(axis=2) + np.log(info["proportions"]), axis=1).sum()
    assert info["log_likelihood"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("tool", ["sparse_kmeans", KEY])
def test_a_sparse_column_far_from_zero_keeps_its_variance(tool):
    dense = blobs()
    dense.X[:, [0, 15]] += 1e8
    sparse = with_values(dense, scipy.sparse.csr_matrix(dense.X))
    assert fit(tool, sparse) == fit(tool, dense) == truth(dense)
    np.testing.assert_allclose(
        sparse.varm[f"{tool}_variances"], dense.varm[f"{tool}_variances"], rtol=1e-6
    )


def test_fitting_a_view_says_where_the_result_goes():
    with pytest.warns(UserWarning, match="is a view.*mask_obs"):
        scs.tl.sparse_kmeans(blobs()[:30], 2)
    with warnings.catch_warnings(action="error", category=UserWarning):
        scs.tl.sparse_kmeans(blobs()[:29], 2, copy=True)


def test_a_view_of_a_dask_object_is_clustered():
    chunks = da.from_array(blobs().X, (10, -1))
    sparse = chunks.map_blocks(scipy.sparse.csr_matrix, meta=scipy.sparse.csr_matrix((1, 1)))
    view = with_values(blobs(), sparse)[:29]
    assert fit("sparse_kmeans", view, 2) == truth(view)


def test_joblibs_multiprocessing_backend_does_no_harm():
    adata = blobs()
    with joblib.parallel_config(backend="multiprocessing"):
        assert fit("sparse_kmeans", adata, n_jobs=2) == truth(adata)


@pytest.mark.parametrize("key", ["a\\b", "..", ".zattrs", "zarr.json", "id", "a\0", "k" * 300])
def test_a_key_that_could_not_be_saved_is_refused(key):
    adata = blobs()
    adata.obs.index.name = "id"
    with pytest.raises(ValueError, match="saved"):
        fit("sparse_kmeans", adata, key_added=key)


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="this system has no such limit")
def test_memory_checks_respect_ulimit():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (10**9,) * 2)\n"
        "from scsparse._runtime.memory import usable_bytes; print(usable_bytes())"
    )
    assert 0 < float(subprocess.check_output([sys.executable, "-c", code])) < 10**9


def test_memory_checks_respect_a_limit_above_the_own_control_group(tmp_path, monkeypatch):
    (tmp_path / "jobs/7/step").mkdir(parents=True)
    (tmp_path / "jobs/7/step/memory.max").write_text("max\n")
    (tmp_path / "jobs/7/memory.max").write_text("4000\n")
    (tmp_path / "own").write_text("0::/jobs/7/step\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert memory.usable_bytes() == 3000


@pytest.mark.parametrize("tool", ["graphical_gmm", "factor_gmm"])
def test_the_richer_mixtures_select_the_informative_features(tool):
    simulate = scs.datasets.simulate_graphical if tool[0] == "g" else scs.datasets.simulate_factor
    adata = simulate(3) if tool[0] == "g" else simulate()
    fit(tool, adata, 2)
    assert (adata.var[f"{tool}_selected"] != adata.var["informative"]).sum() <= 1


def test_a_default_mixture_reaches_em_within_eight_calls(monkeypatch):
    depths, expect = [], em.Samples.expect

    def counting(self, mixture):
        frame, names = sys._getframe(1), []
        while frame.f_globals["__name__"].startswith("scsparse"):
            names += [] if frame.f_code.co_name.startswith("<") else [frame.f_code.co_name]
            frame = frame.f_back
        depths.append(len(names))
        return expect(self, mixture)

    monkeypatch.setattr(em.Samples, "expect", counting)
    scs.tl.penalized_gmm(blobs(), n_jobs=1)
    assert max(depths) <= 8
