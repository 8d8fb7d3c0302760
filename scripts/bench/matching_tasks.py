"""The processes of the matching benchmark. Each prints JSON.

matching_tasks.py generate FOLDER NAMES FIRMS    write a register, and a ledger with a counterparty for each name
matching_tasks.py tfidf FOLDER                   the ten nearest names by TF-IDF of 3-grams, and nothing after that
matching_tasks.py score FOLDER                   how right the firms table is that `fedrecon match` wrote
"""

import csv
import json
import os
import sys
from pathlib import Path
from random import Random

CLIENT = "client"


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def generate(folder: Path, names: int, firms: int) -> dict[str, float]:
    """Of the names, 70% are of firms in the register, 10% of other firms, and 20% of private persons."""
    from fedrecon.demo.raw.names import firm_names, mangled, person_name

    rng = Random(0)
    known = firm_names(firms + names // 10, rng)
    typed = [(f"firm-{at}", mangled(known[at], rng)) for at in rng.sample(range(firms), 7 * names // 10)]
    typed += [(f"absent-{at}", mangled(name, rng)) for at, name in enumerate(known[firms:])]
    typed += [(f"person-{at}", person_name(rng)) for at in range(names - len(typed))]
    tables = {
        "register": (("id", "name", "sector"), ((at, known[at], at % 80) for at in range(firms))),
        "ledger": (("account", "counterparty", "counterparty_name", "amount"), ((CLIENT, *one, -1) for one in typed)),
        "clients": (("firm", "sector"), [(CLIENT, 0)]),
    }
    folder.mkdir(parents=True)
    for name, (header, body) in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerow(header)
            csv.writer(file).writerows(body)
    return {"names": len(typed)}


def tfidf(folder: Path) -> dict[str, float]:
    import numpy as np
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sparse_dot_topn import sp_matmul_topn

    register, ledger = rows(folder / "register.csv"), rows(folder / "ledger.csv")
    vectorizer = TfidfVectorizer(analyzer="char", ngram_range=(3, 3), dtype=np.float32)
    known = vectorizer.fit_transform(row["name"] for row in register)
    typed = vectorizer.transform(row["counterparty_name"] for row in ledger)
    nearest = sp_matmul_topn(typed, known.T.tocsr(), top_n=10, threshold=0.3, sort=True, n_threads=os.cpu_count())
    return {"pairs": int(nearest.nnz)}


def score(folder: Path) -> dict[str, float]:
    kinds = [row["counterparty"].partition("-")[0] for row in rows(folder / "ledger.csv")]
    found = [row for row in rows(folder / "firms.csv") if row["firm"] != CLIENT]
    right = sum(row["account"] == f"firm-{row['firm']}" for row in found)
    persons = sum(row["account"].startswith("person") for row in found)
    return {
        "precision": right / len(found),
        "recall": right / kinds.count("firm"),
        "persons": persons / kinds.count("person"),
    }


if __name__ == "__main__":
    task = {"generate": generate, "tfidf": tfidf, "score": score}[sys.argv[1]]
    print(json.dumps(task(Path(sys.argv[2]), *map(int, sys.argv[3:]))))
