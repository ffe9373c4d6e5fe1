"""What the registry asks of a method, and what a method gets and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData

from ..._matrix import Bools, Floats, Ints, Rows
from ..._runtime.arguments import check_integer, check_real, integer_candidates
from ..._selection.count import Count
from ..._selection.search import Plan
from ..reading import Input
from ..stored import Stored


class Run(NamedTuple):
    adata: AnnData
    key: str
    input: Input
    plan: Plan
    """For the rows of `input.training`."""


@dataclass(frozen=True)
class Result:
    """A fit in the rows, columns and units of `Input.matrix`, with the clusters in order."""

    chosen: Mapping[str, Any]
    """The value that each tunable ended with, under the argument's name."""
    selection: Mapping[str, Any]
    """Columns of the table of candidates; `chosen` is True in one row."""
    converged: bool
    weight: Floats
    labels: Ints | None = None
    class_names: Sequence[str] = ()
    """Of the first clusters, if they are known classes."""
    means: Floats | None = None
    """Clusters × columns. None stores each cluster's plain average and variance."""
    variances: Floats | None = None
    count: Count | None = None
    """How the number of clusters was chosen, on the rows `counted` of `Input.training`."""
    counted: Ints | None = None
    notes: Sequence[str] = ()
    """Warnings: shown once, and stored."""
    uns: Mapping[str, Any] = field(default_factory=dict)
    # By suffix. Features that the model did not see are filled with zeros.
    obs: Mapping[str, Any] = field(default_factory=dict)
    obsm: Mapping[str, Any] = field(default_factory=dict)
    obsp: Mapping[str, Any] = field(default_factory=dict)
    varm: Mapping[str, Any] = field(default_factory=dict)
    varp: Mapping[str, Any] = field(default_factory=dict)


class Classifier(NamedTuple):
    features: Bools
    """Those of `.var` that it reads."""
    classify: Callable[[Rows], tuple[Ints, Floats | None]]
    """From those columns, centred and scaled as in the fit: labels, and perhaps posteriors."""


class Method(ABC):
    """Making one checks the tool's own arguments, before any data are read."""

    fewest = 1
    """The least number of clusters."""
    searches_quickly = True
    """Whether reruns on resampled data can afford to repeat the search."""
    scale = False
    held_out: Bools | None = None
    """The samples that must not shape the fit."""

    def __init__(self, adata: AnnData, arguments: Mapping[str, Any]) -> None:
        self.counts = integer_candidates("n_clusters", arguments["n_clusters"], self.fewest)
        self.max_iter = check_integer("max_iter", arguments["max_iter"], 1)
        self.tol = check_real("tol", arguments["tol"], 0)
        # Passing these back repeats the run.
        self.params = {
            name: _recorded(value) for name, value in arguments.items() if name not in _NOT_RECORDED
        }

    @abstractmethod
    def fit(self, run: Run) -> Result: ...

    @classmethod
    @abstractmethod
    def restore(cls, stored: Stored) -> Classifier: ...


_NOT_RECORDED = ("adata", "key_added", "n_jobs", "progress", "copy", "mask_var", "holdout")


def _recorded(value: Any) -> Any:
    """An argument as it was given, in a form that can be stored."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if np.iterable(value) and not isinstance(value, str) else value
