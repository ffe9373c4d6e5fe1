"""Every statistical heuristic of a default clustering, as one constant each.

`benchmarks/ablation.py` switches each off in turn, and `tests/test_choices.py` has a case that
fails without it. Read them as `choices.NAME`, so that those two can replace them. The constants
of gene sets, `predict` and `separation` stand beside their code, and have benchmarks of their own.
"""

# Starts

VIEWS = ("most variable", "shared beyond the first", "all", "scaled")
"""The features whose principal components are clustered: any one set can be led astray."""

SHAPES = ("components", "directions", "line")
"""The forms in which each view is clustered, for clusters that are wide, minor or in a row."""

SEPARATION = 0.7
"""The weight of gaps in ranking starts: the objective alone prefers to halve a wide class."""

FOLLOWED = 3
"""The best starts that are followed to a solution, and ranked again."""

REALIGNED = 3
"""The solutions beside which the views are adjusted for covariates, and clustered again."""

SHIFTED_STARTS = 3
"""Starts per view from random effects of covariates: in few samples, centring can hide classes."""

LOUDEST = 20
"""For a mixture's starts no feature is louder than this one in rank: mixtures ignore units."""

UNSCALED_STARTS = 500
"""Above this many features, starts undo `scale=True`, which hides the loud among the quiet."""

# Sparsity

LOOSE_BOUND = 15.0
"""The L1 bound at which clusters are sought: tighter loses weak signal, wider admits noise."""

FAINT = 0.4
"""It widens where the components explain less than this of even the best among many features."""

OBJECTIVE_KEPT = 0.95
"""The bound is then tightened while the clusters and this share of the objective remain."""

REFIT_ROWS = 1000
"""Above this many samples, sparse k-means counts its markers alike, so that rare clusters count."""

REFIT_MEANS = True
"""A mixture selects first and then fits freely: shrunken means misplace borderline samples."""

INFLATION = 0.3
"""A mean's price grows as this power of the correlation within clusters, which fakes evidence."""

# The number of clusters

CLUSTER_PRICE = 0.08
"""What each marker pays per cluster, times log n: the fit always gains a little from a split."""

DOUBT_FEW = True
"""Clusters that rest on one feature or two samples are no evidence: any noise has such."""

CLOUD_PRICE = 2.5
"""What a cluster must gain, per component, over one correlated cloud, which can always be cut."""

OVERLAP_REBATE = 1.5
"""What a graphical mixture, being meant for clusters that overlap, pays less for its first cut."""

CORRELATED = 1.15
"""Above this multiple of noise's correlation the graph counts, as likelihoods then never stop."""

RESOLUTION = 0.35
"""Of the graph's modularity. Without it the fewest clusters would always win."""

UNEXPLAINED = 0.9
"""The range grows while its most clusters leave this share of the strongest correlation."""

# Outliers

ISOLATION = 2.75
"""An outlier's third nearest sample is this many times the usual squared distance to the mean."""
