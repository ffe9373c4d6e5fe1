"""Tables of letter genotypes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..pp._calls import Alleles, count_non_reference, parse_calls, tally_alleles


def are_calls(cells: Sequence[str]) -> bool:
    """Whether most cells are; a stray one is then an error, and not the end of a sample."""
    counts = pd.Series(cells).value_counts()
    n_calls = sum(count for text, count in counts.head(20).items() if _is_call(str(text)))
    return n_calls > 0.6 * len(cells)


def _is_call(text: str) -> bool:
    try:
        parse_calls(np.array([[text]], object), lambda *_: "")
    except ValueError:
        return False
    return True


def count_alleles(
    calls: NDArray[Any], locate: Callable[[int, int], str]
) -> tuple[NDArray[np.float32], list[tuple[str, Any]]]:
    """For samples × variants: the counts, and the columns of `.var` that name the alleles."""
    counts, counted, other = count_minor(parse_calls(calls, locate))
    return counts, [
        ("counted_allele", pd.Categorical(counted)),
        ("other_allele", pd.Categorical(other)),
    ]


def count_minor(alleles: Alleles) -> tuple[NDArray[np.float32], list[str], list[str]]:
    """Copies of all but each variant's most common allele; then those alleles, and that one."""
    letters, tallies = tally_alleles(alleles)
    common = letters[tallies.argmax(axis=0)]
    is_counted = (tallies > 0) & (letters[:, None] != common)
    counted = [",".join(map(chr, letters[on])) for on in is_counted.T]
    return count_non_reference(alleles, common), counted, [chr(c).strip("\0") for c in common]
