"""One call of a clustering tool: check the arguments, read the matrix, fit, and store once."""

from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from .._runtime.seeds import as_seed
from .._runtime.threads import single_threaded_blas
from .._runtime.workers import Workers
from .._selection.search import Plan
from .counting import with_count
from .lookup import feature_mask, layer_matrix
from .methods.base import Method, Run
from .notes import warn
from .reading import read_input
from .registry import method_class
from .slots import check_copy, check_key, owned_slots, write_slots
from .starting import read_init
from .storing import result_slots


def cluster(name: str, arguments: Mapping[str, Any]) -> AnnData | None:
    """Run the method `name`. `arguments` are all those of its tool."""
    adata, key, layer = arguments["adata"], arguments["key_added"], arguments["layer"]
    layer_matrix(adata, layer)
    check_key(adata, key)
    check_copy(adata, arguments["copy"])
    method: Method = method_class(name)(adata, arguments)
    seed = as_seed(arguments["random_state"])
    workers = Workers.from_arguments(arguments["n_jobs"], arguments["progress"])
    mask, mask_name = feature_mask(adata, arguments["mask_var"])
    init, counts = read_init(adata, arguments.get("init", "auto"), method.counts, method.fewest)
    with single_threaded_blas():
        data = read_input(adata, layer, mask, method.scale, method.held_out, workers.n_threads)
        plan = Plan(counts, init, arguments["criterion"], seed, workers).on(data.fitted)
        run = Run(adata, key, data, plan)
        result = with_count(run, method.fit(run))
        params = {**method.params, "layer": layer, "mask_var": mask_name, "random_state": seed}
        slots = result_slots(name, run, result, params)
    warn(slots["uns", key]["warnings"])  # first, in case warnings are set to raise
    return write_slots(adata, slots, remove=owned_slots(adata, key), copy=arguments["copy"])
