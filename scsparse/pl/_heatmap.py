from collections.abc import Sequence

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from .._annotated.stored import Stored, find_result
from .._annotated.trees import TREE_METHODS, stored_tree
from .._matrix import Floats, Ints
from .._runtime.seeds import RandomState
from ._canvas import draw_cells, finish, open_canvas
from ._docs import plot_documented
from ._reading import fdr_marks, feature_names, read_values, shown_rows, top_features
from ._samples import (
    BAR_INCHES,
    Key,
    bar_columns,
    draw_bars,
    draw_keys,
    draw_tree,
    keys_inches,
    leaf_order,
    read_bar,
    stack,
)
from ._text import describe, say, text_inches

_MOST_NAMED, _ROW_INCHES, _LIMIT = 100, 0.13, 2.5


@plot_documented
def heatmap(
    adata: AnnData,
    key: str | None = None,
    *,
    color: str | Sequence[str] | None = None,
    n_top: int | None = 30,
    max_fdr: float | None = None,
    gene_symbols: str | None = None,
    max_samples: int = 2000,
    random_state: RandomState = 0,
    ax: Axes | None = None,
    show: bool | None = None,
) -> dict[str, Axes] | None:
    """Plot the features of largest weight across the samples, ordered by cluster or by the tree.

    Each feature is standardized over the samples shown, and placed by where it is highest.

    Parameters
    ----------
    {adata}
    {key}
    {color}
    n_top
        The number of features, or `None` for all that are selected. Up to 100 are named.
    {max_fdr}
    {gene_symbols}
    max_samples
        Of more samples, a random subset of this size is shown, topped up so that no cluster is
        missed. A tree is always shown with all its leaves.
    {random_state}
    {drawing}

    Returns
    -------
    Unless the figure is shown, the axes by name: `"heatmap"`, `"legend"` and, where they are
    drawn, `"bars"` and `"tree"`. Missing colours are written to `.uns[column + "_colors"]`.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.srbct()
    >>> scs.tl.sparse_kmeans(adata, 4)
    >>> list(scs.pl.heatmap(adata, color="subtype", show=False))
    ['bars', 'heatmap', 'legend']
    """
    stored = find_result(adata, key)
    names, marks = feature_names(adata, gene_symbols), fdr_marks(stored, max_fdr)
    top, columns = top_features(stored.weight, n_top, fewest=1), bar_columns(stored, color)
    tree = None
    if stored.method in TREE_METHODS:
        tree, leaves = stored_tree(stored)
        order = leaf_order(tree)
        rows = leaves[order]
    else:
        rows = shown_rows(stored, max_samples, random_state)
        rows = rows[np.argsort(stored.labels[rows], kind="stable")]
    runs = _runs(stored, rows)
    top, scores = _standardized(stored, rows, top, runs)

    bars = [read_bar(stored, name, rows) for name in columns]
    scale = ScalarMappable(Normalize(-_LIMIT, _LIMIT), "RdBu_r")
    keys = [*(bar.key for bar in bars), Key("z-score", scale=scale)]
    if marks is not None:
        dot = Line2D([], [], color="k", marker="o", markersize=3, linestyle="")
        keys += [Key("", [f"FDR ≤ {marks.max_fdr:g}"], [dot])]
    named = top if len(top) <= _MOST_NAMED else top[:0]
    key_width, key_height = keys_inches(keys)
    heights = {"tree": 0 if tree is None else 1.0, "bars": BAR_INCHES * len(bars)}
    body = max(_ROW_INCHES * len(named), 1.5) if len(named) == len(top) else 6
    heights["heatmap"] = max(body, key_height - sum(heights.values()))
    width = 5.4 + text_inches([*names[named], *columns]) + key_width
    with open_canvas(ax, width, sum(heights.values()) + 0.55) as canvas:
        panels, ax = stack(canvas, heights, "heatmap"), canvas.ax
        if len(top):
            draw_cells(ax, scores, cmap=scale.cmap, norm=scale.norm)
            canvas.name_ticks(ax.yaxis, range(len(named)), names[named])
            for edge in np.flatnonzero(np.diff(runs)) if stored.has_clusters else ():
                ax.axvline(edge + 0.5, color="k", linewidth=0.6)
        else:
            say(ax, "No feature is selected")
        of_all = f" of {adata.n_obs:,}" if len(rows) < adata.n_obs else ""
        unnamed = "" if len(named) == len(top) else f"{len(top):,} features"
        describe(ax, f"{len(rows):,}{of_all} samples", unnamed)
        if marks is not None:
            _mark_rows(ax, np.flatnonzero(marks.found[top]))
        if bars:
            draw_bars(canvas, panels["bars"], bars)
        if tree is not None:
            draw_tree(panels["tree"], tree, order, bars[0].colors if stored.has_clusters else None)
            panels["tree"].set_axis_off()
        draw_keys(panels["legend"], keys)
    return finish(panels, show)


def _runs(stored: Stored, rows: Ints) -> Ints:
    """Number the stretches of samples: each cluster, or eighths of an uncut tree."""
    if not stored.has_clusters:
        return np.arange(len(rows)) * min(8, len(rows)) // len(rows)
    return np.r_[0, np.cumsum(np.diff(stored.labels[rows]) != 0)]


def _standardized(stored: Stored, rows: Ints, top: Ints, runs: Ints) -> tuple[Ints, Floats]:
    """The features by the stretch where they are highest, and their z-scores, features × rows."""
    if not len(top):
        return top, np.zeros((0, len(rows)))
    values = read_values(stored, rows, top)
    spread = values.std(axis=0)
    scores = (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0) > 0, spread, np.inf)
    totals = np.add.reduceat(scores, np.flatnonzero(np.diff(runs, prepend=-1)))
    order = np.argsort((totals / np.bincount(runs)[:, None]).argmax(axis=0), kind="stable")
    return top[order], scores[:, order].T


def _mark_rows(ax: Axes, rows: Ints) -> None:
    beside = ax.get_yaxis_transform() + ScaledTranslation(0.06, 0, ax.figure.dpi_scale_trans)
    ax.plot(
        np.ones(len(rows)),
        rows,
        "ko",
        markersize=3,
        transform=beside,
        clip_on=False,
        scalex=False,
        scaley=False,
        in_layout=False,
        label="FDR",
    )
