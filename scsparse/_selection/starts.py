"""The one source of starts. With many features no method moves far from where it starts."""

import numpy as np

from .._matrix import Block, DenseBlock, Floats, Ints
from .._matrix.components import principal_scores, whitened
from .._models.anova import anova, residuals
from .._models.kmeans import kmeans
from .._models.partitions import best_first, distinct, most_likely_first
from .._models.weighted.alternation import State, Stopping
from .._models.weighted.kmeans import HARTIGAN_ROWS, KMeans
from .._models.weighted.weights import FeatureCount, L1Bound, Sparsity
from .._runtime.seeds import stream
from . import choices
from .ranking import merit, unlike

_COMPONENTS = 10
_VIEW_FEATURES, _SCREENED_FEATURES = 200, 2000
_MARKERS_PER_CLUSTER = 50
_RESTARTS, _RESTARTS_OF_MANY_ROWS = 12, 2
_ROWS_CLUSTERED = 2000
_LEADING_SHARE = 0.1
_GRAM_ROWS = 600
_SAME_START = 0.95
_SHIFT, _TURNS = 0.5, 3
_ROUGH = Stopping(30, 5e-3)  # the last few samples to move do not decide a ranking


class Starts:
    """Low-dimensional views of a block, made once and clustered for any number of clusters.

    A feature's shared variance is what it has in common with the leading principal components.
    Clusters show there, and a lone noisy feature does not.
    """

    def __init__(self, block: Block, most_clusters: int, seed: int) -> None:
        self._seed, width, block = seed, _width(most_clusters), residuals(block)
        everything = _components_of_all(block, width)
        shared = _shared_squares(block, everything[:, : max(_COMPONENTS, most_clusters)])
        self.breadth = _breadth(block, shared[:_COMPONENTS].sum(axis=0))
        # Starts are compared on these features; the winner is then fitted to all.
        breadth = max(self.breadth, most_clusters / _COMPONENTS)
        self._screened = block.take_columns(
            _top(shared.sum(axis=0), breadth * _SCREENED_FEATURES)
        ).compact()

        def view(variances: Floats) -> Floats:
            if len(features := _top(variances, breadth * _VIEW_FEATURES)) == block.shape[1]:
                return everything
            return principal_scores(block.take_columns(features).compact(), width)

        self._reference = view(shared.sum(axis=0))
        self._views = {
            "most variable": view(block.column_variances),
            "shared beyond the first": view(shared[1:].sum(axis=0)),  # the first is often technical
            "all": everything,
        }
        if block.shape[0] > choices.REFIT_ROWS:  # a rare group's markers vary little overall
            spreads = np.sqrt(self._screened.column_variances)
            scaled = self._screened.rescaled(1 / np.where(spreads > 0, spreads, 1))
            self._views["scaled"] = principal_scores(scaled, width)

    def ranked(self, n_clusters: int, sparsity: Sparsity, refit: bool) -> list[Ints]:
        """Partitions, best first. The leading ones have been improved by sparse k-means."""
        problem, covariates = KMeans(self._screened, n_clusters, refit), self._screened.covariates
        reference = whitened(self._reference[:, : _width(n_clusters)])

        def in_order(states: list[State]) -> list[State]:
            merits = [merit(state, sparsity, reference, covariates) for state in states]
            return [states[i] for i in most_likely_first(merits)]

        def followed(partitions: list[Ints]) -> tuple[list[State], list[State]]:
            states = in_order([problem.start(one) for one in partitions])
            leading = unlike([state.labels for state in states], choices.FOLLOWED, _SAME_START)
            solutions = [problem.solve(states[i], sparsity, _ROUGH) for i in leading]
            return in_order([one.state for one in solutions]), states[leading[-1] + 1 :]

        named = (view for name, view in self._views.items() if name in choices.VIEWS)
        views = list({id(view): view[:, : _width(n_clusters)] for view in named}.values())
        best, others = followed(self._partitions(views, n_clusters))
        if covariates is not None:
            # Centring each batch moved its clusters too, if it holds them unevenly. Undo that.
            if choices.SHIFTED_STARTS and len(covariates) <= HARTIGAN_ROWS:
                best = in_order(best + followed(self._shifted(views, covariates, n_clusters))[0])
            for state in best[: choices.REALIGNED]:
                aligned = [_aligned(view, covariates, state.labels) for view in views]
                best = in_order(best + followed(self._partitions(aligned, n_clusters))[0])
        return [state.labels for state in (*best, *others) if state.labels is not None]

    def _partitions(self, views: list[Floats], n_clusters: int) -> list[Ints]:
        found = []
        for index, view in enumerate(views):
            shapes = {"components": view[:, : n_clusters - 1], "directions": _directions(view)}
            if 2 < n_clusters <= 4:
                shapes["line"] = view[:, :1]
            rng = stream(self._seed, "starts", n_clusters, index)
            found += [
                _clustered(shapes[name], n_clusters, rng)
                for name in shapes
                if name in choices.SHAPES
            ]
        return distinct(found)

    def _shifted(self, views: list[Floats], covariates: Floats, n_clusters: int) -> list[Ints]:
        """From random effects of the covariates, k-means and those effects take turns."""
        rng, found = stream(self._seed, "shifted starts", n_clusters), []
        basis = np.linalg.qr(covariates - covariates.mean(axis=0))[0]
        basis *= _SHIFT * np.sqrt(len(basis) / basis.shape[1])
        shapes = [one for view in views for one in (view[:, : n_clusters - 1], _directions(view))]
        for points in shapes * choices.SHIFTED_STARTS:
            shifts = basis @ points[rng.integers(len(points), size=basis.shape[1])]
            labels = kmeans(points + shifts, n_clusters, rng, 1)[0]
            for _ in range(_TURNS):
                labels = kmeans(_aligned(points, covariates, labels), n_clusters, rng, 2)[0]
            found.append(labels)
        return distinct(found)


def _aligned(view: Floats, covariates: Floats, labels: Ints | None) -> Floats:
    """The view less the covariates' effects as they are beside these clusters."""
    assert labels is not None
    points = DenseBlock(view, covariates - covariates.mean(axis=0))
    effects = anova(points, labels, labels.max() + 1).effects
    assert effects is not None
    return points.adjusted(effects).values


def _clustered(points: Floats, n_clusters: int, rng: np.random.Generator) -> Ints:
    """By k-means. Of many points only some are clustered, and the rest join the nearest mean."""
    if len(points) <= HARTIGAN_ROWS:
        return kmeans(points, n_clusters, rng, _RESTARTS)[0]
    rows = rng.permutation(len(points))[: max(_ROWS_CLUSTERED, _MARKERS_PER_CLUSTER * n_clusters)]
    some = kmeans(points[rows], n_clusters, rng, _RESTARTS_OF_MANY_ROWS)[0]
    means = anova(DenseBlock(points[rows]), some, n_clusters).means
    labels = (points @ means.T - 0.5 * (means**2).sum(axis=1)).argmax(axis=1)
    labels[rows] = some
    return labels


def breadth_of(block: Block) -> float:
    """`Starts.breadth`, where no starts are needed."""
    if block.shape[1] <= _SCREENED_FEATURES:
        return 1.0
    block = residuals(block)
    return _breadth(
        block, _shared_squares(block, _components_of_all(block, _COMPONENTS)).sum(axis=0)
    )


def _components_of_all(block: Block, width: int) -> Floats:
    """With many features, one Gram matrix is cheaper than several passes up to more samples."""
    if block.shape[1] > _SCREENED_FEATURES:
        return principal_scores(block, width, exact_rows=_GRAM_ROWS)
    return principal_scores(block, width)


def _shared_squares(block: Block, scores: Floats) -> Floats:
    """Components × features: the sum of squares that each component explains."""
    return block.weighted_sums(whitened(scores)) ** 2


def _breadth(block: Block, shared: Floats) -> float:
    """How many times the usual number of features the clusters need.

    More than 1 where thousands of features carry signal, all of them faintly, as the SNPs of
    related populations do. A few hundred of those say little, and one loud feature can lead them.
    """
    n, p = block.shape
    explained = np.minimum(shared / (n * block.column_variances + 1e-300), 0.99)
    is_real = -0.5 * (n - _COMPONENTS) * np.log1p(-explained) > _COMPONENTS / 2 + np.log(p)
    if is_real.sum() <= _SCREENED_FEATURES:
        return 1.0
    leading = np.argsort(-shared)[:_VIEW_FEATURES]
    is_spread = shared[leading].sum() < _LEADING_SHARE * shared.sum()
    is_faint = np.median(explained[leading]) < choices.FAINT
    return 2 * is_real.sum() / _SCREENED_FEATURES if is_spread and is_faint else 1.0


def loose_sparsity(n_features: int, n_clusters: int, refit: bool, breadth: float = 1.0) -> Sparsity:
    """Room for a few hundred features: a bound s keeps about 2s² of them on real data."""
    bound = max(choices.LOOSE_BOUND, float(np.sqrt(_MARKERS_PER_CLUSTER * n_clusters)))
    bound *= breadth**0.5
    if refit:  # markers of cells are few and strong, and a bound then lets every feature through
        return FeatureCount(min(round(2 * bound**2), n_features))
    return L1Bound(min(bound, float(np.sqrt(n_features))))


def _width(n_clusters: int) -> int:
    return max(_COMPONENTS, 2 * n_clusters)


def _top(values: Floats, count: float) -> Ints:
    return np.sort(best_first(values)[: round(count)])


def _directions(view: Floats) -> Floats:
    """All components alike, on the unit sphere: a minor one can lead, and no outlier is far."""
    points = whitened(view)
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    points = points / (lengths + (1e-6 * lengths.max() or 1))
    return points - points.mean(axis=0)
