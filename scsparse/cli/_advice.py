"""The library's advice names Python arguments. Here it is put in terms of flags."""

import ast
import re
import shlex
from typing import Any

from ._options import Flag, names
from ._values import NONE, spelt_name, spelt_names

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"""{_TEXT}|\[(?:{_TEXT}|[^]'"`])*\]|[\w.+-]+"""
_ARGUMENT = re.compile(rf"`(\w+)(?:=({_VALUE}))?`|^(\w+)(?= must | is empty|=)")
_PHRASES = {
    "to confirm that, or 'samples_in_rows'": "to confirm that, or `--orientation samples_in_rows`",
    "` or 'features_in_rows'": "` or `--orientation features_in_rows`",
    "`scs.io.join_samples(adata, sheet, on=...)`": "`--sample-sheet-on`",
    " to `scs.io.join_samples`": "",
    "`scs.pp.recipe_counts`": "`--recipe counts`",
    "`scs.pp.truncate` and `scs.pp.log`": "`--log` or `--recipe dudoit`",
    "`scs.pp.log`": "`--log`",
    "`scs.pp.impute_knn`": "`--impute`",
    "`scs.pp.annotate_features`": "`--platform`",
    "`scs.pp.screen_variance(adata, n_top=300)`": "`--top-genes 300`",
    "`scs.pp.filter_snps(adata, chromosomes='autosomes')`": "`--chromosomes autosomes`",
    "use `scs.tl.sparse_kmeans`": "use `--method sparse_kmeans`",
    "use `scs.tl.factor_gmm`": "use `--method factor_gmm`",
    "`scs.tl.separation`": "`--separation`",
    "see `scs.get.associations`": "see the associations in `--report`",
    "`scs.io.read_gmt`": "`--gene-sets`",
    "`scs.read` takes": "scsparse takes",
    "convert it with `.astype('category')`": "list it under `--categorical`",
    "`sample_sheet`": "`--sample-sheet`",
    "`chromosomes`": "`--chromosomes`",
    "as `by`": "as `--gene-symbols`",
}


def in_flags(message: str, flags: dict[str, Flag]) -> str:
    """`flags` are those of the step that spoke: a sample sheet has a `decimal` of its own."""

    def translated(match: re.Match[str]) -> str:
        flag = flags.get(match[1] or match[3])
        if flag is None:
            return match[0]
        if match[2] is None:
            return flag.name if match[3] else f"`{flag.name}`"
        try:
            return f"`{_as_typed(flag, ast.literal_eval(match[2]))}`"
        except (ValueError, SyntaxError):
            return match[0]

    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _ARGUMENT.sub(translated, message)


def _as_typed(flag: Flag, value: Any) -> str:
    if flag.parse is bool:
        return flag.name if value else flag.name.replace("--", "--no-", 1)
    if flag.parse is names:
        text = spelt_names(value if isinstance(value, list) else [value])
    else:
        text = NONE if value is None or value is False else spelt_name(str(value))
    # After a blank, a value that starts with a dash would be taken for a flag.
    return f"{flag.name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"
