"""Our choices: starts, their ranking, the number of clusters, sparsity and outliers."""
