"""Telling the formats apart."""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anndata
import pandas as pd
from anndata import AnnData

from .._annotated.lookup import listing
from .._runtime.arguments import check_choice
from ._file import File, FilePath
from ._genepattern import read_gct, read_res
from ._geo import read_geo
from ._hapmap import is_hapmap_header, read_hapmap
from ._plink import RAW_HEADER, read_plink, read_plink_raw
from ._sample_sheet import join_samples
from ._table import read_table
from ._text import marked_encoding
from ._vcf import read_vcf

_HEAD_BYTES = 2**13
_BY_SIGNATURE = {
    b"\x89HDF": "h5ad",
    b"BCF\x02": "vcf",
    b"\x6c\x1b\x01": "plink",
    b"PK\x03\x04": "table",
}
_BY_SUFFIX = {
    **dict.fromkeys((".bed", ".bim", ".fam"), "plink"),
    **dict.fromkeys((".vcf", ".bcf"), "vcf"),
    ".h5ad": "h5ad",
    ".gct": "gct",
    ".res": "res",
    ".raw": "plink_raw",
    ".hmp": "hapmap",
}
_CONVERT_FIRST = {
    **dict.fromkeys(
        (".ped", ".map", ".tped", ".pgen", ".bgen"), "Convert it with `plink2 --make-bed`."
    ),
    **dict.fromkeys((".rds", ".rda", ".rdata"), "Export it from R with `write.csv`."),
    **dict.fromkeys((".mtx", ".loom", ".h5"), "Use scanpy's reader for it."),
    ".gctx": "Convert it to GCT with cmapPy.",
    ".soft": "Download the series matrix file instead.",
    ".cel": "Summarise the arrays first, for example by RMA.",
    ".ods": "Save it as xlsx or CSV.",
}


def read(
    path: FilePath,
    *,
    format: str | None = None,
    sample_sheet: FilePath | pd.DataFrame | None = None,
    **options: Any,
) -> AnnData:
    """Read expression or genotype data, recognising the format from the content and the name.

    Parameters
    ----------
    path
        A file, plain or gzipped, or a zarr store.
    format
        Overrides the recognition: `"table"` (CSV, TSV, xlsx), `"geo"`, `"gct"`, `"res"`, `"plink"`,
        `"plink_raw"`, `"vcf"` (also BCF), `"hapmap"`, `"h5ad"` or `"zarr"`.
    sample_sheet
        Annotations to join by name, with :func:`scsparse.io.join_samples`.
    **options
        For the format's own reader, such as `orientation` for :func:`scsparse.io.read_table`,
        `samples` and `region` for genotypes, or `backed` for h5ad.

    Returns
    -------
    AnnData
        Samples × features, with annotations in `.obs` and `.var`.

    Examples
    --------
    >>> import scsparse as scs
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "table.csv")
    >>> scs.datasets.srbct().to_df().to_csv(path)
    >>> scs.read(path, orientation="samples_in_rows").shape
    (83, 2308)
    """
    readers: dict[str, Callable[..., AnnData]] = {
        "table": read_table,
        "geo": read_geo,
        "gct": read_gct,
        "res": read_res,
        "plink": read_plink,
        "plink_raw": read_plink_raw,
        "vcf": read_vcf,
        "hapmap": read_hapmap,
        "h5ad": _read_h5ad,
        "zarr": _read_zarr,
    }
    check_choice("format", format, (None, *readers))
    path = Path(path).expanduser()
    if format is None and path.name.lower().removesuffix(".gz").endswith(".cls"):
        path, options = _labelled_matrix(File(path)), {"cls": path, **options}
    format = format or _recognise(path)
    accepted = list(inspect.signature(readers[format]).parameters)[1:]
    if unknown := [name for name in options if name not in accepted]:
        raise TypeError(
            f"{path.name} is in the format {format!r}, to which {listing(unknown)} does not apply. "
            f"Its options: {listing(accepted)}."
        )
    adata = readers[format](path, **options)
    if sample_sheet is not None:
        join_samples(adata, sample_sheet)
    return adata


def _recognise(path: Path) -> str:
    if any((path / marker).is_file() for marker in (".zgroup", "zarr.json")):
        return "zarr"
    if not path.exists() and any(Path(f"{path}{end}").is_file() for end in (".bed", ".bed.gz")):
        return "plink"
    file = File(path)
    suffix = file.plain_path.suffix.lower()
    if suffix in _CONVERT_FIRST:
        raise file.error(f"scsparse does not read {suffix} files. {_CONVERT_FIRST[suffix]}")
    head = file.head(_HEAD_BYTES)
    for signature, format in _BY_SIGNATURE.items():
        if head.startswith(signature):
            return format
    text = head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    return _recognise_text(text.replace('"', "")) or _BY_SUFFIX.get(suffix, "table")


def _recognise_text(text: str) -> str | None:
    lines = [re.split(r"[\s,;]+", line, maxsplit=6) for line in text.splitlines()[:50]]
    if text.startswith(("##fileformat=VCF", "#CHROM\t")):
        return "vcf"
    if re.match(r"#1\.\d\s", text):
        return "gct"
    if re.search(r"^!(series|sample)_", text, re.I | re.M):
        return "geo"
    if re.match(r"description\taccession\t[^\t\n]+\t(\t|\r|\n)", text, re.I):
        return "res"
    if lines and [title.lstrip("#") for title in lines[0][:6]] == RAW_HEADER:
        return "plink_raw"
    if any(is_hapmap_header(cells) and cells[4:5] in (["strand"], ["Strand"]) for cells in lines):
        return "hapmap"
    return None


def _labelled_matrix(cls: File) -> Path:
    path = cls.sibling(".gct") or cls.sibling(".res")
    if path is None:
        raise cls.error(
            "this holds only labels. Read the GCT or RES file and pass this one as `cls`, or use "
            "`scs.io.read_cls`."
        )
    return path


def _read_h5ad(path: Path, *, backed: str | None = None, max_bytes: float | None = None) -> AnnData:
    file = File(path, max_bytes)
    if backed and file.is_gzipped:
        raise file.error("a gzipped file cannot be `backed`. Unpack it first.")
    with file.uncompressed() as plain:
        try:
            return anndata.read_h5ad(plain, backed=backed)
        except (OSError, KeyError, TypeError) as error:
            raise file.error(
                f"this is not an h5ad file, or it is truncated or damaged ({error}). Write or copy "
                "it again."
            ) from error


def _read_zarr(path: Path) -> AnnData:
    return anndata.read_zarr(path)
