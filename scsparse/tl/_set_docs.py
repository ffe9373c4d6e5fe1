"""Documentation of the arguments for sets of features, written once."""

SET_DOCS = {
    "sets": """
        feature_groups
            Sets of features that share their evidence and drop out together: a `.var` column, or a
            mapping from set names to feature names, as from :func:`scsparse.io.read_gmt`. Sets may
            overlap, and a feature in none can still be selected. See :doc:`/gene-sets`.
        group_balance
            From 0, which selects single features and ignores the sets, to 1, which selects whole
            sets. A number fixes it, a sequence is searched, and `None` searches 0, 0.5 and 0.9.
        """,
}
