"""The Python that repeats a stored result."""

import inspect
import os
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from ... import tl
from ..._annotated.stored import Stored, plain
from ..._annotated.trees import complemented_results

COMMAND_RECORD = "command_line"
"""The entry of `.uns[key]` in which the command line says how it prepared the data."""

_CHECKS = ("separation", "stability", "significance")
_WIDTH = 88
_FROM_OBJECT = (
    "# `adata` is the object that this report describes, with its preprocessing done.",
    '# If it was saved, open it first: adata = scs.read("the file.h5ad")',
)


class Code(str):
    """An expression, which is written as it is instead of being quoted."""


def literal(value: Any) -> str:
    """Python for a value. All text goes through `repr`, so that none can become code."""
    if isinstance(value, Code):
        return value
    value = os.fspath(value) if isinstance(value, PurePath) else plain(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{literal(k)}: {literal(v)}' for k, v in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    return repr(value)


def call(function: str, /, *arguments: Any, **options: Any) -> str:
    parts = [*map(literal, arguments), *(f"{name}={literal(v)}" for name, v in options.items())]
    if len(line := f"{function}({', '.join(parts)})") <= _WIDTH:
        return line
    return "".join([f"{function}(\n", *(f"    {part},\n" for part in parts), ")"])


def command_record(stored: Stored, name: str) -> list[str]:
    return [str(text) for text in np.ravel(stored.info.get(COMMAND_RECORD, {}).get(name, []))]


def repeating_code(stored: Stored) -> str:
    preparation = command_record(stored, "code") or _FROM_OBJECT
    lines = [*preparation, *dict.fromkeys(_fits(stored)), *_checks(stored)]
    imports = ["import numpy as np"] * any("np." in line for line in lines)
    return "\n".join([*imports, "import scsparse as scs", "", *lines])


def _fits(stored: Stored) -> list[str]:
    """The call that made the result, after those of any trees that it complements."""
    lines = [line for tree in complemented_results(stored) for line in _fits(tree)]
    accepted = inspect.signature(getattr(tl, stored.method)).parameters
    options = stored.params | _unnamed_arguments(stored) | {"key_added": stored.key}
    if "outliers" not in options:
        lines.append("# Fitted by scsparse 0.1.0. Later versions search differently.")
        options = {"outliers": None, "refit": False} | options
    if options["mask_var"] is None and "highly_variable" not in stored.whole.adata.var.columns:
        del options["mask_var"]
    if isinstance(options.get("holdout"), Code) and options["holdout"] == "held_out":
        lines.append("# `held_out` is the AnnData object of held-out samples, which is not stored.")
    given = {
        name: options[name]
        for name, parameter in accepted.items()
        if name in options and options[name] != parameter.default
    }
    return [*lines, call(f"scs.tl.{stored.method}", Code("adata"), **given)]


def _unnamed_arguments(stored: Stored) -> dict[str, Any]:
    """Expressions for the arguments that were arrays or objects, and not names of columns."""
    params, found = stored.params, {}
    if params.get("mask_obs") == "<array>":
        slot = f"adata.obsm[{stored.key + '_mask'!r}][:, 0]"
        found["mask_obs"] = Code(slot) if stored.has("obsm", "mask") else None
    if params["mask_var"] == "<array>":
        slot = f"adata.varm[{stored.key + '_scaling'!r}][:, 2] > 0"
        in_raw = params.get("use_raw")
        found["mask_var"] = _mask(stored.whole.mask) if in_raw else Code(slot)
    if isinstance(held := params.get("holdout"), list):
        found["holdout"] = _mask(held)
    elif held == "<AnnData>":
        found["holdout"] = Code("held_out")
    return found


def _mask(marked: Any) -> Code:
    return Code(f"np.isin(np.arange({len(marked)}), {np.flatnonzero(marked).tolist()})")


def _checks(stored: Stored) -> list[str]:
    lines = []
    for name in _CHECKS:
        if name in stored.info:
            accepted = inspect.signature(getattr(tl, name)).parameters
            options = {
                option: plain(value)
                for option, value in stored.info[name].items()
                if option in accepted and plain(value) != accepted[option].default
            }
            lines.append(call(f"scs.tl.{name}", Code("adata"), stored.key, **options))
    return lines
