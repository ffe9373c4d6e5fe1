"""Readers for expression and genotype files, plain or gzipped. Each gives samples × features."""

from ._gene_sets import read_gmt
from ._genepattern import read_cls, read_gct, read_res
from ._geo import read_geo
from ._hapmap import read_hapmap
from ._plink import read_plink, read_plink_raw
from ._recognise import read
from ._report import write_report
from ._sample_sheet import join_samples
from ._table import read_table
from ._treeview import write_treeview
from ._vcf import read_vcf

__all__ = [
    "join_samples",
    "read",
    "read_cls",
    "read_gct",
    "read_geo",
    "read_gmt",
    "read_hapmap",
    "read_plink",
    "read_plink_raw",
    "read_res",
    "read_table",
    "read_vcf",
    "write_report",
    "write_treeview",
]
