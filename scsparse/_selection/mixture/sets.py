"""A mixture's start and number of clusters, where there are sets of features."""

from ..._matrix import Block, Floats, Ints, Rows
from ..._models.anova import between_ss
from ..count import RANGE_ENDS, Count
from ..gene_sets import Grouping, SetStarts, enrichment, with_sets
from ..search import Plan, propose
from ..subsample import search_rows
from .search import Validation, for_starts


def start_with_sets(block: Block, plain: Ints, grouping: Grouping, seed: int) -> Ints:
    """The start `plain` itself, unless the sets count and have a better one."""
    block = for_starts(block, Validation(0, None, None))
    best = SetStarts(block, grouping, seed).best(plain)
    if best is plain or enrichment(between_ss(block, best), grouping, seed).balance == 0:
        return plain
    return best


def count_with_sets(
    data: Rows, units: Floats | None, grouping: Grouping, plan: Plan
) -> tuple[Count, Ints] | None:
    """The number of clusters and the rows that chose it. None leaves it to the plain search."""
    is_open = plan.criterion == "auto" and len(plan.counts or ()) != 1
    if not is_open or plan.start_labels is not None or plan.published_start:
        return None
    rows = search_rows(data.shape, max(plan.counts or RANGE_ENDS[:1]), plan.seed)
    block = for_starts(data.take_rows(rows), Validation(0, None, units))
    proposal, enriched = with_sets(block, propose(block, plan, 1), grouping, plan)
    return (proposal.choice, rows) if enriched.balance and proposal.choice else None
