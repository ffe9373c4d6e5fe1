"""Finding gene symbols in an annotation table, and reading cells that name several genes."""

import re

import pandas as pd

SEVERAL = " /// "
"""Between the genes of a probe that matches several, as Affymetrix and GEO write it."""

_BLANKS = frozenset({"", "-", "--", "---", ".", "N/A", "#N/A", "<NA>", "NA"})
# Titles in lower case and without punctuation, the most telling first.
_TITLES = (
    r"(gene)?symbols?",
    r"(hgnc|hugo|mgi|rgd|approved|official|primary)(gene)?symbols?",
    r"geneassignment",
    r"(external|associated)?genenames?|featurename|ilmngene",
    r"genes?|hugo|hgnc",
)
_NOT_A_SYMBOL = re.compile(r"\s|^[\d.]+$|^ENS[A-Z]*\d{6}|^HGNC:|^[NX][MRP]_\d")


def as_text(value: object) -> str:
    """Empty where missing. Identifiers that a gap has turned into floats lose their ".0"."""
    if isinstance(value, list | tuple | set):
        return SEVERAL.join(map(as_text, sorted(value) if isinstance(value, set) else value))
    if pd.isna(value) is True:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def genes_in(cell: object) -> list[str]:
    """The distinct genes of `A /// B`, or of `NM_1 // A // name /// NM_2 // B // name`."""
    entries = [entry.split("//") for entry in as_text(cell).split("///")]
    genes = [fields[len(fields) > 2].strip() for fields in entries]
    return [gene for gene in dict.fromkeys(genes) if gene not in _BLANKS]


def symbol_column(table: pd.DataFrame) -> str | None:
    """By its title and its content: a `GENE` column may hold numbers, and `GENE_NAME` prose."""
    for pattern in _TITLES:
        for title in table.columns:
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", str(title).lower())):
                cells = table[title].dropna().drop_duplicates().iloc[:1000]
                genes = [gene for cell in cells for gene in genes_in(cell)]
                if 2 * sum(not _NOT_A_SYMBOL.search(gene) for gene in genes) > len(genes):
                    return title
    return None
