"""Rebuild the bundled data sets from the packages that README.md names.

pip download --no-deps ISLP
apt-get install r-bioc-impute r-cran-nmf r-bioc-biobase r-bioc-snpstats r-bioc-org.hs.eg.db
python data/rebuild.py islp-*.whl
"""

import argparse
import io
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from symbols import Genes, Namer, probe_symbols

_CUT_AT = 20  # characters of a description in khanmiss, with the opening quote that some have


def from_r(setup: str, table: str) -> pd.DataFrame:
    code = f"invisible(suppressMessages({{{setup}}})); write.csv({table})"
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout), index_col=0)


def save(name: str, values: np.ndarray, obs: pd.DataFrame, var: pd.DataFrame) -> None:
    """Plain NumPy arrays, which read alike whatever the version of anndata or pandas."""
    arrays = {"X": np.ascontiguousarray(values)}
    for axis, table in (("obs", obs), ("var", var)):
        arrays[f"{axis}_names"] = np.array(table.index.tolist())
        arrays |= {f"{axis}.{column}": np.array(table[column].tolist()) for column in table}
    np.savez_compressed(Path(__file__).with_name(f"{name}.npz"), **arrays)


def khan_descriptions(cells: list[str]) -> list[tuple[str, bool]]:
    """Each gene's description, and whether it was cut short, from the column of khanmiss.

    That column is out of step with the values from gene 459 to gene 1488: the text of gene 458
    fills three cells, and genes 1480 and 1488, which have no description, have no cell.
    """
    if cells[458].strip() != "breakpoint":
        raise SystemExit("khanmiss has changed: gene 458 is not split over three cells.")
    cells = [*cells[:457], "".join(cells[457:460]), *cells[460:]]
    for gene in (1480, 1488):
        cells.insert(gene - 1, "")
    texts = [cell.strip()[1:-1].replace('\\"', '"') for cell in cells]
    return [(text.replace('"', ""), len(text) >= _CUT_AT) for text in texts]


def srbct(wheel: Path, namer: Namer) -> None:
    with zipfile.ZipFile(wheel) as archive:
        x_train, x_test, y_train, y_test = (
            pd.read_csv(archive.open(f"ISLP/data/Khan_{part}.csv")).to_numpy()
            for part in ("xtrain", "xtest", "ytrain", "ytest")
        )
    codes = np.concatenate([y_train, y_test]).ravel()
    obs = pd.DataFrame(
        {
            "subtype": np.array(["BL", "EWS", "NB", "RMS"])[codes - 1],
            "split": ["train"] * len(x_train) + ["test"] * len(x_test),
        },
        index=[f"sample{number + 1}" for number in range(len(codes))],
    )
    genes = from_r('data(khanmiss, package="impute")', "khanmiss[-1, 1:3]")
    first_sample = pd.to_numeric(genes.iloc[:, 2], errors="coerce").to_numpy()
    if not np.nanmax(np.abs(first_sample - x_train[0])) < 1e-5:
        raise SystemExit("khanmiss and ISLP list the genes in different orders.")
    names = [f"GENE{number + 1}" for number in range(len(genes))]
    descriptions = khan_descriptions(genes.iloc[:, 1].fillna("").tolist())
    var = pd.DataFrame({"description": [text.strip() for text, _ in descriptions]}, index=names)
    var["symbol"] = [namer.symbol(text, is_cut) for text, is_cut in descriptions]
    save("srbct", np.vstack([x_train, x_test]), obs, var)


def leukemia(human: Genes) -> pd.DataFrame:
    setup = 'library(Biobase); data(esGolub, package="NMF")'
    values, samples, probes = (from_r(setup, f"{f}(esGolub)") for f in ("exprs", "pData", "fData"))
    subtype = samples["Cell"].map({"B-cell": "ALL-B", "T-cell": "ALL-T"}).fillna("AML")
    var = probes["Description"].fillna("").str.strip().to_frame("description")
    var["symbol"] = probe_symbols(var.index, human)
    save("leukemia", values.to_numpy(np.float64).T, subtype.to_frame("subtype"), var)
    return var


def hapmap() -> None:
    setup = "library(snpStats); data(ld.example)"
    ceu, yri = (from_r(setup, f'as({name}.1mb, "numeric")') for name in ("ceph", "yri"))
    snps = from_r(setup, "support.ld").loc[ceu.columns]
    genotypes = pd.concat([ceu, yri])
    obs = pd.DataFrame({"population": ["CEU"] * len(ceu) + ["YRI"] * len(yri)}, genotypes.index)
    # snpStats counts the second allele of the assignment.
    var = pd.DataFrame(
        {
            "chrom": snps["Chromosome"].str.removeprefix("chr"),
            "pos": snps["Position"],
            "counted_allele": snps["Assignment"].str[-1],
            "other_allele": snps["Assignment"].str[0],
        }
    )
    save("hapmap", genotypes.to_numpy(np.float32), obs, var)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild the bundled data sets.")
    parser.add_argument("islp_wheel", type=Path)
    wheel, human = parser.parse_args().islp_wheel, Genes()
    # The probes' descriptions are as old as SRBCT's, so they supply the genes' former names.
    probes = leukemia(human)
    srbct(wheel, Namer(human, probes[probes["symbol"] != ""].itertuples(index=False)))
    hapmap()
