"""Outliers, covariates, missing values, masks and `.raw`."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import TOOLS, assert_same, blobs, fit, truth, with_values
from sklearn.metrics import adjusted_rand_score

import scsparse as scs
from scsparse._matrix import Matrix, open_source
from scsparse._models.anova import anova
from scsparse._models.weighted.weights import L1Bound

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_tool = pytest.mark.parametrize("tool", TOOLS)
GAP_TOOLS = ["sparse_kmeans", "penalized_gmm"]
FIXED = {
    "graphical_gmm": {"lambda_precision": 3},
    "factor_gmm": {"n_factors": 1, "lambda_loading": 5},
}


def quick_fit(tool, adata, n_clusters=3, **options):
    return fit(tool, adata, n_clusters, **FIXED.get(tool, {}) | options)


def spoiled():
    adata, bad = blobs(n_features=40), np.isin(np.arange(39), [2, 20])
    adata.X[bad] += np.random.default_rng(1).normal(0, 8, (2, 40))
    return adata, bad


def batched(seed=0):
    """Three classes of 24, each split 3 to 1 between two batches, and a slope in age."""
    adata, rng = blobs((25, 24, 23), n_features=30, seed=seed), np.random.default_rng(5)
    second = (np.arange(72) % 4 == 0) ^ (adata.obs["label"] == "1").to_numpy()
    adata.obs["batch"] = pd.Categorical(np.where(second, "b", "a"))
    adata.obs["age"] = np.random.default_rng(seed).uniform(20, 80, 72)
    adata.X += np.outer(second, rng.normal(0, 4, 30))
    adata.X += np.outer(adata.obs["age"], rng.normal(0, 0.05, 30))
    return adata


def naive_regression(values, labels, covariates):
    """Feature by feature: the sum of squares that the labels add, and the covariates' effects."""
    added, effects = [], []
    for column in values.T:
        known = ~np.isnan(column)
        fits = [
            np.linalg.lstsq(np.c_[first, covariates][known], column[known])
            for first in (np.ones(len(column)), np.eye(labels.max() + 1)[labels])
        ]
        added.append(fits[0][1][0] - fits[1][1][0])
        effects.append(fits[1][0][labels.max() + 1 :])
    return np.array(added), np.array(effects)


@each_tool
def test_isolated_samples_are_flagged_and_shape_nothing(tool):
    adata, bad = spoiled()
    labels, clean = np.array(quick_fit(tool, adata)), adata[~bad].copy()
    assert adata.obs[f"{tool}_outlier"].tolist() == bad.tolist()
    assert adjusted_rand_score(labels[~bad], truth(clean)) == 1 and "nan" not in labels
    assert "s2, s20" in str(scs.get.summary(adata))
    quick_fit(tool, clean)
    np.testing.assert_allclose(adata.var[f"{tool}_weight"], clean.var[f"{tool}_weight"], atol=1e-6)
    np.testing.assert_allclose(
        np.sort(adata.varm[f"{tool}_means"]), np.sort(clean.varm[f"{tool}_means"]), atol=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [{"outliers": None}, {"init": "published"}, {"criterion": "gap", "n_permutations": 2}],
)
def test_a_papers_procedure_keeps_every_sample(options):
    adata, _ = spoiled()
    fit("sparse_kmeans", adata, **options)
    assert not adata.obs["sparse_kmeans_outlier"].any()


def test_a_group_of_four_protects_its_members():
    adata = blobs((30, 25, 4), n_features=40)
    adata.X[-4:, 20:] += 10
    assert fit("sparse_kmeans", adata) == truth(adata)
    assert not adata.obs["sparse_kmeans_outlier"].any()


def test_a_gross_outlier_does_not_hide_the_others():
    adata, bad = spoiled()
    adata.X[2] *= 1e4
    fit("sparse_kmeans", adata)
    assert adata.obs["sparse_kmeans_outlier"].tolist() == bad.tolist()


@each_tool
def test_a_share_trims_the_samples_that_fit_worst(tool):
    adata, bad = spoiled()
    adata.X[30, :9] = [5, 5, 5, 5, 5, 5, 5, 5, 5]  # near the others, but in no cluster
    bad[30] = True
    labels = np.array(quick_fit(tool, adata, outliers=0.08))
    assert adata.obs[f"{tool}_outlier"].tolist() == bad.tolist()
    assert adjusted_rand_score(labels[~bad], np.array(truth(adata))[~bad]) == 1


def test_a_tree_with_outliers_is_cut_again():
    adata, bad = spoiled()
    scs.tl.sparse_hclust(adata)
    assert adata.obsp["sparse_hclust_distances"].shape == (39, 39)
    scs.tl.cut_tree(adata, n_clusters=3)
    assert adjusted_rand_score(adata.obs["sparse_hclust"][~bad], adata.obs["label"][~bad]) == 1
    assert adata.obs["sparse_hclust"].notna().all()


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_adjusted_products_are_those_of_the_adjusted_matrix(kind):
    rng = np.random.default_rng(0)
    values, covariates = rng.poisson(0.7, (30, 8)).astype(float), rng.normal(size=(30, 2))
    effects, center, scale = rng.normal(size=(2, 8)), values.mean(axis=0), rng.uniform(1, 2, 8)
    source = open_source(kind(values), 1)
    block = Matrix(source, np.arange(8), center, scale, False, covariates, effects).take_rows(
        np.arange(30)
    )
    expected = (values - center - covariates @ effects) / scale
    right, left, labels = rng.normal(size=(8, 3)), rng.random((30, 3)), np.arange(30) % 3
    np.testing.assert_allclose(block.dot(right), expected @ right)
    np.testing.assert_allclose(block.square_dot(right), expected**2 @ right)
    np.testing.assert_allclose(block.weighted_sums(left), left.T @ expected)
    np.testing.assert_allclose(block.weighted_squares(left), left.T @ expected**2)
    np.testing.assert_allclose(block.group_squares(labels, 3), np.eye(3)[labels].T @ expected**2)
    part = block.take_rows(np.array([3, 7])).scaled_columns(np.array([1, 4]), np.array([2.0, 3.0]))
    np.testing.assert_allclose(part.to_dense(), expected[[3, 7]][:, [1, 4]] * [2, 3])


@pytest.mark.parametrize(
    ("names", "gaps"), [(["batch", "age"], 0), (["batch", "age"], 0.2), ([], 0.3)]
)
def test_scores_are_those_of_a_regression_feature_by_feature(names, gaps):
    adata = batched() if names else blobs((25, 24, 23), n_features=30)
    adata.X[np.random.default_rng(2).random(adata.shape) < gaps] = np.nan
    labels = np.array(fit("sparse_kmeans", adata, l1_bound=2.8, covariates=names), int)
    assert adjusted_rand_score(labels, truth(adata)) > 0.9
    covariates = np.c_[adata.obs["batch"] == "b", adata.obs["age"]] if names else np.empty((72, 0))
    scores, effects = naive_regression(adata.X, labels, covariates)
    weights = adata.var["sparse_kmeans_weight"]
    np.testing.assert_allclose(weights, L1Bound(2.8).weights(scores), atol=1e-6)
    assert adata.uns["sparse_kmeans"]["objective"] == pytest.approx(weights @ scores)
    adjusted = pd.DataFrame(adata.X - (covariates - covariates.mean(axis=0)) @ effects.T)
    np.testing.assert_allclose(scs.get.means(adata).T, adjusted.groupby(labels).mean(), atol=1e-6)


def test_what_clusters_and_covariates_explain_alike_counts_for_nothing():
    values, labels = blobs().X, blobs().obs["label"].to_numpy(int)
    matrix = Matrix(open_source(values, 1), np.arange(20), values.mean(axis=0), np.ones(20))
    both = Matrix(**vars(matrix) | {"covariates": np.eye(3)[labels][:, 1:] - 1 / 3})
    assert anova(both, labels, 3).between.max() < 1e-4 * anova(matrix, labels, 3).between.max()


@each_tool
def test_uneven_batches_are_fitted_with_the_clusters(tool, tmp_path):
    adata = batched()
    assert adjusted_rand_score(quick_fit(tool, adata), truth(adata)) < 0.7
    assert quick_fit(tool, adata, covariates=["batch", "age"]) == truth(adata)
    assert set(np.argsort(-adata.var[f"{tool}_weight"].to_numpy())[:9]) == set(range(9))
    assert adata.uns[tool]["format_version"] == 2
    adata.write_h5ad(tmp_path / "fit.h5ad")
    adata = anndata.read_h5ad(tmp_path / "fit.h5ad")

    scs.tl.embed(adata)
    leading = pd.DataFrame(adata.obsm[f"X_{tool}"][:, :2], adata.obs_names)
    assert (leading.groupby(adata.obs["label"], observed=True).var() < 0.2 * leading.var()).all(
        axis=None
    )
    scs.tl.stability(adata, n_subsamples=2)
    assert adata.uns[tool]["stability"]["jaccard"].min() > 0.9
    assert adata.obs[f"{tool}_stability"].mean() > 0.9
    assert scs.get.markers(adata, n_top=3)["effect_size"].abs().min() > 1

    new = batched(seed=1)
    assert scs.tl.predict(new, adata, copy=True).obs[tool].tolist() == truth(new)
    lopsided = new[(new.obs["batch"] == "a") & (np.arange(72) < 52)].copy()
    lopsided.X += np.random.default_rng(9).normal(0, 4, 30)
    lopsided.obs["batch"] = "unseen"
    assert scs.tl.predict(lopsided, adata, copy=True).obs[tool].tolist() == truth(lopsided)


def test_significance_does_not_credit_the_batches():
    adata = batched()
    fit("sparse_kmeans", adata, covariates=["batch", "age"])
    scs.tl.significance(adata, n_permutations=19)
    assert (adata.var["sparse_kmeans_fdr"] < 0.03).tolist() == [True] * 9 + [False] * 21
    adata.X[:, :9] = np.random.default_rng(0).normal(size=(72, 9))
    fit("sparse_kmeans", adata, covariates=["batch", "age"])
    scs.tl.significance(adata, n_permutations=19)
    assert adata.uns["sparse_kmeans"]["significance"]["p_value"] > 0.05


@pytest.mark.parametrize("tool", GAP_TOOLS)
def test_the_number_of_clusters_is_found_beside_covariates(tool):
    adata = batched()
    assert fit(tool, adata, None, covariates=["batch", "age"]) == truth(adata)
    assert not len(adata.uns[tool]["warnings"])


@pytest.mark.parametrize("tool", ["sparse_kmeans", "penalized_gmm", "sparse_hclust"])
@pytest.mark.parametrize("kind", ["sparse", "backed", "dask"])
def test_every_backend_adjusts_masks_and_flags_alike(tool, kind, tmp_path):
    dense = batched()
    dense.X[5] += np.random.default_rng(0).normal(0, 10, 30)
    dense.X = np.maximum(dense.X, -3) + 3
    other = with_values(dense, scipy.sparse.csr_matrix(dense.X))
    if kind == "dask":
        other = with_values(dense, da.from_array(dense.X, (10, -1)))
    if kind == "backed":
        other.write_h5ad(tmp_path / "a.h5ad")
        other = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    options = {"covariates": ["batch", "age"], "mask_obs": np.arange(72) // 10 != 2}
    options |= {"max_samples": 60} if tool == "sparse_hclust" else {}
    assert fit(tool, other, **options) == fit(tool, dense, **options)
    assert np.flatnonzero(other.obs[f"{tool}_outlier"]).tolist() == [5]
    np.testing.assert_allclose(other.varm[f"{tool}_means"], dense.varm[f"{tool}_means"], atol=1e-6)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"id{i}" for i in range(72)], "nothing to estimate"),
        ([np.nan, *range(71)], "missing for 1 sample.*'s0'"),
        (["", *["a", "b"] * 35, "a"], "missing for 1 sample"),
    ],
)
def test_covariates_that_cannot_be_fitted_are_refused(values, message):
    adata = batched()
    adata.obs["bad"] = values
    with pytest.raises(ValueError, match=message):
        fit("sparse_kmeans", adata, covariates="bad")
    assert not adata.uns


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["same"] * 72, "is constant"),
        (np.arange(72) % 4, "gets one slope"),
        (np.repeat(["x", "y", "z"], [25, 24, 23]), "nearly the same as the groups"),
        (np.repeat(["x", "y"], [23, 49]), "nearly the same as the clusters"),
        (np.repeat(["x", "y"], [21, 51]), "nearly the same as the clusters"),
    ],
)
def test_doubtful_covariates_are_reported(values, message):
    adata = blobs((25, 24, 23), n_features=30)
    adata.obs["doubtful"] = values
    with pytest.warns(UserWarning, match=message):
        fit("sparse_kmeans", adata, covariates="doubtful")


def with_gaps(share=0.25, seed=0):
    adata = blobs((25, 24, 23), n_features=30, shift=7, seed=seed)
    adata.X[np.random.default_rng(seed).random(adata.shape) < share] = np.nan
    return adata


@pytest.mark.parametrize("covariance", ["shared", "cluster"])
def test_a_mixture_with_gaps_has_the_likelihood_of_the_values_that_are_there(covariance):
    adata, key = with_gaps(), "penalized_gmm"
    assert fit(key, adata, covariance=covariance, penalty=None, tol=1e-12) == truth(adata)
    means, variances = adata.varm[f"{key}_means"].T, adata.varm[f"{key}_variances"].T
    terms = scipy.stats.norm.logpdf(adata.X[:, None], means, np.sqrt(variances))
    joint = np.nansum(terms, axis=2) + np.log(adata.uns[key]["proportions"])
    expected = scipy.special.logsumexp(joint, axis=1).sum()
    assert adata.uns[key]["log_likelihood"] == pytest.approx(expected)
    observed = pd.DataFrame(adata.X).groupby(truth(adata)).mean()
    np.testing.assert_allclose(means, observed, atol=1e-4)


@pytest.mark.parametrize("tool", GAP_TOOLS)
def test_nearly_empty_samples_and_features_are_reported_and_left_out(tool):
    adata = with_gaps()
    adata.X[3, 1:], adata.X[2:, 12], adata.X[:, 13] = np.nan, np.nan, np.nan
    adata.X[:25, 14] = np.nan  # a cluster without any value
    before = adata.X.copy()
    labels = fit(tool, adata, None)
    assert adjusted_rand_score(np.delete(labels, 3), np.delete(truth(adata), 3)) == 1
    assert labels[3] == "nan"
    summary = " ".join(str(scs.get.summary(adata)).split())
    assert "no cluster: 's3'" in summary and "'g12', 'g13'" in summary
    assert np.isfinite(adata.var[f"{tool}_weight"]).all()
    assert_same(adata.X, before)
    scs.tl.stability(adata, n_subsamples=2)
    scs.tl.significance(adata, n_permutations=2)
    scs.tl.embed(adata)
    assert np.isnan(adata.obsm[f"X_{tool}"]).any(axis=1).tolist() == [i == 3 for i in range(72)]


@each_tool
def test_every_model_predicts_samples_with_gaps_or_without_some_features(tool):
    reference, new = with_gaps(0), with_gaps(0.2, seed=1)
    quick_fit(tool, reference)
    new.X[0] = np.nan
    scs.tl.predict(new, reference)
    assert new.obs[tool].isna().tolist() == [True] + [False] * 71
    assert (new.obs[tool].astype(str) == truth(new))[1:].mean() > 0.97
    fewer = with_gaps(0, seed=1)[:, np.arange(30) % 3 > 0].copy()
    with pytest.warns(UserWarning, match=r"missing from the new samples, with \d\d\S*% of its"):
        scs.tl.predict(fewer, reference)
    assert fewer.obs[tool].tolist() == truth(fewer)


@pytest.mark.parametrize("tool", ["graphical_gmm", "factor_gmm"])
def test_absent_features_are_integrated_out(tool):
    from scsparse._annotated.registry import method_class
    from scsparse._annotated.stored import Stored
    from scsparse._matrix import DenseBlock

    adata = blobs(shift=2)
    fit(tool, adata, lambda_mean=0, **FIXED[tool])
    _, whole = method_class(tool).components(Stored(adata, tool))
    if tool == "graphical_gmm":
        covariance = np.linalg.inv(whole.precisions[0].matrix.toarray())
    else:
        covariance = whole.loadings[0].T @ whole.loadings[0] + np.diag(whole.noise)
    some = np.array([0, 3, 4, 7, 11])
    found = whole.marginal(some).evaluate(DenseBlock(adata.X[:1, some]))
    peer = scipy.stats.multivariate_normal(whole.means[0, some], covariance[np.ix_(some, some)])
    assert found.log_densities[0, 0] + found.common == pytest.approx(peer.logpdf(adata.X[0, some]))


@pytest.mark.parametrize("tool", sorted(set(TOOLS) - set(GAP_TOOLS)))
def test_the_other_tools_point_to_imputation(tool):
    with pytest.raises(ValueError, match="impute_knn"):
        fit(tool, with_gaps())


@each_tool
def test_a_mask_gives_the_fit_of_those_samples(tool, tmp_path):
    adata, inside = blobs(), np.arange(39) >= 16
    adata.X[0] = np.inf
    adata.obs["inside"], part = inside, adata[inside].copy()
    labels = quick_fit(tool, adata, 2, mask_obs="inside")
    assert labels == ["nan"] * 16 + quick_fit(tool, part, 2)
    assert_same(adata.varm, part.varm)
    adata.write_h5ad(tmp_path / "fit.h5ad")
    adata = anndata.read_h5ad(tmp_path / "fit.h5ad")
    for each in (adata, part):
        scs.tl.stability(each, n_subsamples=2)
        scs.tl.significance(each, n_permutations=2)
        scs.tl.embed(each)
    assert_same(adata.var, part.var)
    assert_same(adata[inside].obs[f"{tool}_stability"], part.obs[f"{tool}_stability"])
    assert_same(adata.obsm[f"X_{tool}"][inside], part.obsm[f"X_{tool}"])
    assert_same(scs.get.markers(adata)["effect_size"], scs.get.markers(part)["effect_size"])


@each_tool
@pytest.mark.parametrize("features", [slice(None), np.arange(19, 1, -1)])
def test_raw_is_clustered_and_the_shared_features_get_the_results(tool, features, tmp_path):
    whole = blobs()
    adata = with_values(whole, scipy.sparse.csr_matrix(whole.X))
    adata.raw = adata.copy()
    adata = adata[:, features].copy()
    adata.X = adata.X * 0
    assert quick_fit(tool, adata, use_raw=True) == quick_fit(tool, whole)
    assert any("not in `.var`" in note for note in adata.uns[tool]["warnings"]) == (
        adata.n_vars < 20
    )
    adata.write_h5ad(tmp_path / "fit.h5ad")
    adata = anndata.read_h5ad(tmp_path / "fit.h5ad")
    for each in (adata, whole):
        scs.tl.stability(each, n_subsamples=1)
        scs.tl.embed(each, n_comps=2)
    for name in (f"{tool}_weight", f"{tool}_stability"):
        np.testing.assert_allclose(adata.var[name], whole.var[name].iloc[features], atol=1e-6)
    np.testing.assert_allclose(adata.obsm[f"X_{tool}"], whole.obsm[f"X_{tool}"], atol=1e-6)
    np.testing.assert_allclose(
        scs.get.markers(adata, n_top=1, cluster="1")["effect_size"],
        scs.get.markers(whole, n_top=1, cluster="1")["effect_size"],
    )
    assert scs.tl.predict(blobs(seed=1), adata, copy=True).obs[tool].tolist() == truth(whole)


def test_warnings_name_what_drives_a_doubtful_fit():
    adata, _ = spoiled()
    with pytest.warns(UserWarning, match="only one or two samples: .*'s2"):
        fit("sparse_kmeans", adata, 5, outliers=None)
    adata = blobs()
    with pytest.warns(UserWarning, match="Every feature is selected"):
        fit("sparse_kmeans", adata, l1_bound=4.4)
    adata.X[:, 15] *= 30
    adata.var["chrom"] = ["1"] * 15 + ["26"] + ["2"] * 4
    with pytest.warns(UserWarning) as caught:
        fit("sparse_kmeans", adata)
    said = " ".join(str(one.message) for one in caught)
    assert "One feature, 'g15', holds" in said and "mitochondrial markers lead" in said


def test_associations_show_that_the_clusters_are_the_batches():
    adata = batched()
    adata.obs["noise"], adata.obs["name"] = np.arange(72) % 5, adata.obs_names
    fit("sparse_kmeans", adata, 2)
    table = scs.get.associations(adata)
    assert table.index[0] == "batch" and table["association"].iloc[0] > 0.98
    assert table.loc["noise", "association"] < 0.2 and "name" not in table.index
    assert "library size" in table.index and not table.index.str.contains("sparse_kmeans").any()
    ages = [adata.obs["age"][adata.obs["sparse_kmeans"] == k] for k in "01"]
    assert table.loc["age", "p_value"] == pytest.approx(scipy.stats.f_oneway(*ages).pvalue)
    assert "batch (1.00)" in str(scs.get.summary(adata))
    gappy = with_gaps()
    gappy.X[:25, 15:] = np.nan
    fit("sparse_kmeans", gappy)
    assert scs.get.associations(gappy).loc["share of gaps", "association"] > 0.7
