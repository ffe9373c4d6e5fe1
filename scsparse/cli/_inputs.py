"""Reading the input, and joining what is known about its samples and features."""

from pathlib import Path

from .._annotated.lookup import column, listing
from ..pp._symbols import symbol_column
from ._options import BUNDLED, PLATFORM, READER, SHEET, given
from ._run import Run
from ._values import names


def load(run: Run) -> None:
    arguments = run.arguments
    with run.advising(READER):
        _read(run)
    with run.advising(SHEET | {"orientation": READER["orientation"]}):
        if arguments.sample_sheet:
            run.apply("io.join_samples", arguments.sample_sheet, **given(arguments, SHEET))
        for name in names(arguments.categorical):
            run.adata.obs[name] = column(run.adata, "obs", name).astype("category")
            run.code.append(f"adata.obs[{name!r}] = adata.obs[{name!r}].astype('category')")
    with run.advising(PLATFORM):
        if arguments.platform:
            run.apply("pp.annotate_features", arguments.platform, **given(arguments, PLATFORM))
            n_matched = run.adata.uns["annotate_features"]["n_matched"]
            run.choices.append(
                f"Annotated {n_matched} of the {run.adata.n_vars} features from the platform table "
                f"{arguments.platform.name}"
            )
        _choose_symbols(run)


def _read(run: Run) -> None:
    name, options = run.arguments.input, given(run.arguments, READER)
    if name in BUNDLED and not Path(name).is_file():
        if options:
            flag = READER[next(iter(options))].name
            raise ValueError(f"{flag} is for files, and {name} is a bundled data set.")
        return run.start(f"datasets.{name}")
    try:
        return run.start("read", name, **options)
    except FileNotFoundError as error:
        if Path(name).expanduser().exists():  # another file is missing, such as its labels
            raise
        raise FileNotFoundError(f"{error} Bundled data sets: {', '.join(BUNDLED)}.") from None
    except TypeError as error:
        start, found, _ = str(error).partition(" does not apply. Its options: ")
        if not found:
            raise
        message = f"{start} does not apply. Leave that out."
        for keyword in options:
            message = message.replace(repr(keyword), READER[keyword].name)
        raise TypeError(message) from None


def _choose_symbols(run: Run) -> None:
    asked, var = run.arguments.gene_symbols, run.adata.var
    if asked is False:
        return
    if asked is not None and asked not in var.columns:
        raise ValueError(
            f"--gene-symbols names the column {asked!r}, and the features have only "
            f"{listing(var.columns)}. Choose one of those, or add a table with --platform."
        )
    run.gene_symbols = asked or ("symbol" if "symbol" in var.columns else symbol_column(var))
    if asked is None and run.gene_symbols is not None:
        run.choices.append(
            f"Named the features by the gene symbols in the column {run.gene_symbols!r} "
            "(--gene-symbols none keeps their IDs)"
        )
    elif run.gene_symbols is None and run.arguments.platform:
        run.warnings.append(
            "No column of the platform table was recognised as gene symbols. Name one with "
            f"--platform-symbols. Columns: {listing(var.columns)}."
        )
