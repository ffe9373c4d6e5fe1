"""Gene symbols for the bundled data, from the R package org.Hs.eg.db. In doubt there is none."""

import re
import sqlite3
import subprocess
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing

import pandas as pd

# Loci that are named after another gene, and so would make that gene's name ambiguous.
_NAMESAKE = re.compile(r"pseudogene|antisense|readthrough|intronic|divergent|overlapping|opposite")
_GENERIC_WORDS = ("protein", "gene product", "antigen", "oncogene")
_MEMBER = re.compile(r"\b(\d+|[a-z]|[ivx]+|alpha|beta|gamma|delta|epsilon|like)\b")
# These beginnings fit one gene by the rules below, but the whole description names another.
_MISLEADING = {
    "3-hydroxymethyl-3-me", "acyl-Coenzyme A deh", "adenine nucleotide t", "cell cycle progressi",
    "cofactor required f", "dystrophia myotonica", "follicular lymphoma", "glucosidase, alpha;",
    "iron-responsive elem", "leukemia-associated", "lysophospholipase-li", "myosin phosphatase,",
    "myosin regulatory l", "N-ethylmaleimide-se", "neural precursor ce",
    "Opa-interacting prot", "phosphoserine phosph", "RAB2, member RAS on", "steroidogenic acute",
    "t-complex-associated", "tumor suppressing su", "ubiquitously transc", "v-rel avian reticulo",
}  # fmt: skip


class Genes:
    """The human genes of Entrez Gene: their names, aliases and GenBank accessions."""

    def __init__(self) -> None:
        code = 'cat(system.file("extdata", "org.Hs.eg.sqlite", package="org.Hs.eg.db"))'
        path = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
        with closing(sqlite3.connect(f"file:{path.stdout}?mode=ro", uri=True)) as database:

            def table(column: str, source: str, condition: str = "1") -> list[tuple[str, str]]:
                query = f"SELECT {column}, symbol FROM gene_info JOIN {source} USING (_id)"
                return database.execute(f"{query} WHERE {condition}").fetchall()

            named = table("gene_name", "genetype", "symbol NOT GLOB 'LOC[0-9]*'")
            self.names = [(words(name), gene) for name, gene in named if not _NAMESAKE.search(name)]
            self.by_alias = _grouped(table("upper(alias_symbol)", "alias"))
            self.by_accession = _grouped(
                table("accession", "accessions", "accession NOT GLOB '??_*'")
            )


def words(text: str) -> str:
    """Without what old and new names differ in most: case, punctuation and two habits."""
    text = text.lower().replace("homeo box", "homeobox").replace(" subunit ", " ")
    return " ".join(re.findall(r"[a-z]+|\d+", text))


def probe_symbols(probes: pd.Index, genes: Genes) -> list[str]:
    """For Hu6800 probe sets, which are named after the GenBank record that they were made from."""
    return [_only(genes.by_accession.get(probe.split("_")[0], ())) for probe in probes]


class Namer:
    """Finds the gene that a description names, among current and former names."""

    def __init__(self, genes: Genes, former: Iterable[tuple[str, str]]) -> None:
        """`former` pairs old descriptions with genes. One counts if it begins with an alias."""
        self.by_alias = genes.by_alias
        trusted, doubtful = list(genes.names), []
        for description, gene in former:
            first, _, name = description.partition(" ")
            if gene in genes.by_alias.get(first, ()):
                trusted.append((words(name), gene))
            else:
                doubtful.append((words(description), gene))
        self.current = {name for name, _ in genes.names}
        self.by_name = _grouped(trusted)
        self.names = sorted(trusted + doubtful)  # a doubtful name can still be a rival

    def symbol(self, text: str, is_cut: bool) -> str:
        if not text or text.strip() in _MISLEADING:
            return ""
        if not is_cut and words(text) in self.by_name:
            return _only(self.by_name[words(text)])
        head = re.split(r",| \(", text)[0]
        # "cadherin 2, N-cadhe": a whole name with its number, and then a remark.
        if head != text and head[-1].isdigit() and words(head) in self.by_name:
            named = {gene for _, gene in self._beginning_with(words(head), False)}
            if len(named) == 1:
                return named.pop()
        if is_cut and (found := self._beginning_with(words(text), text[-1].isalnum())):
            return self._completion(words(text), found)
        # "KIAA0101 gene produc", "CD9 antigen (p24)", "EphB4"
        first, _, rest = head.partition(" ")
        is_generic = any(
            word.startswith(rest) if is_cut and head == text else rest in ("", word)
            for word in _GENERIC_WORDS
        )
        is_symbol = len(first) > 2 and any(map(str.isdigit, first)) and (rest or head == text)
        aliases = (first.upper(), first.upper().replace("-", ""))
        genes = [gene for alias in aliases for gene in self.by_alias.get(alias, ())]
        return _only(genes) if is_symbol and is_generic else ""

    def _beginning_with(self, start: str, inside_word: bool) -> list[tuple[str, str]]:
        stop = start + ("~" if inside_word else " ~")
        return self.names[bisect_left(self.names, (start,)) : bisect_left(self.names, (stop,))]

    def _completion(self, start: str, found: list[tuple[str, str]]) -> str:
        """The former names are incomplete, so they cannot tell which of a family is meant."""
        is_safe = any(
            name in self.current or (name in self.by_name and not _MEMBER.search(name, len(start)))
            for name, _ in found
        )
        return _only(gene for _, gene in found) if is_safe else ""


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for key, gene in pairs:
        groups[key].add(gene)
    return dict(groups)


def _only(candidates: Iterable[str]) -> str:
    found = set(candidates)
    return found.pop() if len(found) == 1 else ""
