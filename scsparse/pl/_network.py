import numpy as np
import pandas as pd
import scipy.sparse
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import connected_components, depth_first_order

from .._annotated.stored import Stored, find_result
from .._matrix import Floats, Ints
from .._runtime.arguments import check_integer
from ._canvas import Panels, finish_panels, open_canvas
from ._colors import BLUE, RED
from ._docs import plot_documented
from ._reading import feature_names, top_features
from ._text import PLAIN, TINY, add_legend, describe, say, short, text_inches

_WIDEST = 3.5


@plot_documented
def network(
    adata: AnnData,
    key: str | None = None,
    *,
    cluster: str | int | None = None,
    n_top: int = 20,
    gene_symbols: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Panels | None:
    """Plot the strongest edges of each fitted network, with linked features side by side on a ring.

    An edge's width is its partial correlation, on one scale for all panels. Filled nodes are the
    selected features. :func:`scsparse.get.network` has the table.

    Parameters
    ----------
    {adata}
    key
        A result of :func:`scsparse.tl.graphical_gmm`. May be left out if there is only one.
    cluster
        Draw only this cluster's network. A shared network is every cluster's.
    n_top
        The number of edges of each network.
    {gene_symbols}
    {drawing}

    Returns
    -------
    The axes, or a list for several networks, unless the figure is shown.

    Examples
    --------
    >>> import scsparse as scs
    >>> adata = scs.datasets.simulate_graphical()
    >>> scs.tl.graphical_gmm(adata, 2, covariance="shared", lambda_mean=2, lambda_precision=10)
    >>> ax = scs.pl.network(adata, show=False)
    """
    stored, n_top = find_result(adata, key, ["graphical_gmm"]), check_integer("n_top", n_top, 1)
    wanted = range(len(stored.clusters)) if cluster is None else [stored.cluster_position(cluster)]
    if stored.has("varp", "precision"):
        networks = [("All clusters", _strongest(stored, "precision", n_top))]
    else:
        networks = [
            (f"Cluster {short(stored.clusters[k])}", _strongest(stored, f"precision_{k}", n_top))
            for k in wanted
        ]
    names = np.array([short(name, 16) for name in feature_names(adata, gene_symbols)], object)
    nodes = [np.unique(ends) for _, (ends, _) in networks]
    strongest = max(np.abs(partial).max(initial=0) for _, (_, partial) in networks)
    radius = max(0.85, 0.021 * max(map(len, nodes)))
    reach = 1 + (text_inches(names[np.concatenate(nodes)]) + 0.12) / radius
    n_columns = 2 if len(networks) == 4 else min(len(networks), 3)
    side = 2 * radius * reach + 0.1
    n_rows = -(-len(networks) // n_columns)
    with open_canvas(ax, side * n_columns + 1.5, (side + 0.25) * n_rows) as canvas:
        panels = canvas.panels(len(networks), n_columns)
        for panel, (title, (ends, partial)) in zip(panels, networks, strict=True):
            describe(panel, title=title)
            panel.update_datalim([(-reach, -reach), (reach, reach)])
            panel.margins(0)
            panel.set_aspect("equal", adjustable="datalim")
            panel.set_axis_off()
            if len(partial):
                _draw_ring(panel, ends, partial / strongest, names, stored.selected)
            else:
                say(panel, "No edges")
        if strongest:
            _draw_legend(panels[n_columns - 1], strongest)
    return finish_panels(panels, show)


def _strongest(stored: Stored, suffix: str, n_top: int) -> tuple[Ints, Floats]:
    """Edges × 2 positions in `.var`, since names may repeat, and their partial correlations."""
    precision = stored.slot("varp", suffix)
    upper = scipy.sparse.triu(precision, 1, "coo")
    ends = np.c_[upper.row, upper.col]
    partial = -upper.data / np.sqrt(precision.diagonal()[ends].prod(axis=1))
    top = top_features(np.abs(partial), n_top)
    return ends[top], partial[top]


def _ring_order(ends: Ints, n_nodes: int) -> Ints:
    """Each connected group in one stretch, depth first, so that few edges cross."""
    links = scipy.sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(n_nodes, n_nodes))
    groups = connected_components(links, directed=False)[1]
    by_degree = np.argsort(np.bincount(ends.ravel()), kind="stable")
    roots = [by_degree[groups[by_degree] == group][0] for group in pd.unique(groups[ends[:, 0]])]
    return np.concatenate([depth_first_order(links, root, directed=False)[0] for root in roots])


def _draw_ring(
    ax: Axes, ends: Ints, strengths: Floats, names: np.ndarray, selected: np.ndarray
) -> None:
    nodes, local = np.unique(ends, return_inverse=True)
    local = local.reshape(ends.shape)
    angles = -2 * np.pi * np.argsort(_ring_order(local, len(nodes))) / len(nodes)
    places = np.c_[np.cos(angles), np.sin(angles)]
    start, end = places[local[:, :1]], places[local[:, 1:]]
    t = np.linspace(0, 1, 25)[:, None]
    curves = (1 - t) ** 2 * start + 2 * t * (1 - t) * 0.28 * (start + end) + t**2 * end
    colors, widths = np.where(strengths > 0, RED, BLUE), _WIDEST * np.abs(strengths)
    ax.add_collection(LineCollection(list(curves), colors=colors, linewidths=widths, alpha=0.85))
    fill = np.where(selected[nodes], "k", "w")
    ax.scatter(places[:, 0], places[:, 1], s=18, c=fill, edgecolors="k", linewidths=0.7, zorder=3)
    for name, (x, y), angle in zip(names[nodes], 1.07 * places, np.degrees(angles), strict=True):
        turn = {"rotation": angle + 180 * (x < 0), "rotation_mode": "anchor", **PLAIN}
        ax.text(x, y, name, ha="right" if x < 0 else "left", va="center", fontsize=TINY, **turn)


def _draw_legend(ax: Axes, strongest: float) -> None:
    lines = [Line2D([], [], color=color, linewidth=_WIDEST) for color in (RED, BLUE)]
    dots = [Line2D([], [], color="k", marker="o", mfc=fill, ms=4, ls="") for fill in "kw"]
    names = [f"+{strongest:.2g}", f"−{strongest:.2g}", "Selected", "Not selected"]
    add_legend(ax, [*lines, *dots], names, "Partial correlation")
