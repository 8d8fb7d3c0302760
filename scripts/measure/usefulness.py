"""How close the twin is to the true network, and a bank's ranking by influence to the pooled one.

    .venv/bin/python scripts/measure/usefulness.py --firms 6000 --sectors 40
    .venv/bin/python scripts/measure/usefulness.py --pooled PAYMENTS FIRMS

With --study, a folder that `fedrecon simulate` has written for the same data is used again.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.stats import ks_2samp, spearmanr

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.outputs import sample_file
from fedrecon.agent.local.client_influence import client_influence, own_baskets, unseen_purchases, with_federation
from fedrecon.agent.local.client_report import open_site
from fedrecon.api.simulation import simulate
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_sites
from fedrecon.ingest.read import read_network
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.embedding import embed
from fedrecon.model.fit import solve
from fedrecon.model.influence import influence
from fedrecon.model.link import INVARIANT
from fedrecon.model.sampling.sample import sample
from fedrecon.model.sums.pairsum import links_curve
from fedrecon.network import Network
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.settings import Settings
from fedrecon.twin.synthesize import twin_of

TOP = 0.05


def twin_figures(truth: Network, study: Path) -> None:
    clients = truth.clients()
    inside = clients[truth.supplier] & clients[truth.buyer]
    true = [np.bincount(end[inside], minlength=len(clients))[clients] for end in (truth.supplier, truth.buyer)]

    def distances(degrees: list[Ints]) -> str:
        out, into = (ks_2samp(a, b, method="asymp").statistic for a, b in zip(true, degrees, strict=True))
        return f"KS out {out:.3f}, in {into:.3f}"

    twin = twin_of(audit_transcript(study / "transcript"), seed=1)
    facts = twin.facts
    print(
        f"twin: {facts['links']:,} links against {facts['study_links']:,}"
        f" ({facts['links'] / facts['study_links'] - 1:+.2%};"
        f" {facts['links_at_study_delta'] / facts['study_links'] - 1:+.1%} without the refit);"
        f" {facts['filled_in']['share_of_links']:.1%} filled in;",
        distances([np.bincount(end, minlength=facts["firms"]) for end in twin.links[:2]]),
    )
    layer, names = truth.link_layers(clients, striped=True)
    pooled, _ = embed(truth.supplier, truth.buyer, truth.amount, layer, len(names), clients, truth.sector)
    drawn = sample(pooled, solve(links_curve(pooled), inside.sum(), INVARIANT), INVARIANT, np.ones(len(names)), 1)
    print("pooled sample:", distances([np.bincount(end, minlength=len(clients))[clients] for end in drawn[:2]]))


def in_sample(view: EmbeddedSite, path: Path) -> Floats:
    """Influence in a drawn mixed-scale network, where a remote group is one node."""
    table, own = pq.read_table(path), view.network.ids.take(view.clients).to_pylist()
    index = {name: number for number, name in enumerate(own)}
    ends = [[index.setdefault(name, len(index)) for name in table[end].to_pylist()] for end in ("supplier", "buyer")]
    return influence(*map(np.array, ends), table["amount"].to_numpy(), len(index))[: len(own)]


def influence_figures(truth: Network, study: Path) -> None:
    clients = truth.clients()
    pooled = clients[truth.supplier] | clients[truth.buyer]
    links = truth.supplier[pooled], truth.buyer[pooled], truth.amount[pooled]
    references = {
        "pooled": influence(*links, len(clients)),
        "whole": influence(truth.supplier, truth.buyer, truth.amount, len(clients)),
    }
    bought = np.bincount(truth.buyer, truth.amount, len(clients))
    scores: dict[str, list[list[float]]] = {}
    for name in truth.sites:
        drafts, state = open_site(AgentFolder.open(study / "sites" / name), None)
        view = drafts.local
        own, firms = view.network, len(view.party)
        place = pc.index_in(own.ids, truth.ids.cast(own.ids.type)).to_numpy()
        inside = (view.supplier_party == view.own) & (view.buyer_party == view.own)
        unseen = unseen_purchases(view)
        exact = np.maximum(bought[place] - np.bincount(own.buyer, own.amount, firms), 0.0)
        rankings = {
            "alone, links among clients": influence(own.supplier[inside], own.buyer[inside], own.amount[inside], firms),
            "alone, all observed links": influence(own.supplier, own.buyer, own.amount, firms),
        }
        outside = with_federation(view, *drafts.remote_groups(state), unseen)
        rankings = {method: values[view.clients] for method, values in rankings.items()} | {
            "alone, as reported": client_influence(view, own_baskets(view), unseen),
            "federation, as reported": client_influence(view, *outside),
            "federation, a drawn sample": in_sample(view, study / "sites" / name / sample_file(1)),
            "each outside buyer's purchases known": client_influence(view, own_baskets(view), exact),
        }
        for method, values in rankings.items():
            row = []
            for reference in references.values():
                true, top = reference[place[view.clients]], round(TOP * len(values))
                shared = np.intersect1d(np.argsort(-true)[:top], np.argsort(-values)[:top])
                row += [spearmanr(true, values).statistic, len(shared) / top]
            scores.setdefault(method, []).append(row)
    print(f"influence, mean over the banks: Spearman's ρ and the top {TOP:.0%} found, against", " | ".join(references))
    for method, rows in scores.items():
        print("  {:38} {:.3f} {:4.0%} | {:.3f} {:4.0%}".format(method, *np.mean(rows, axis=0)))


def specialised(network: Network, seed: int) -> Network:
    """The same clients, dealt so that each bank holds most of some sectors and little of the others."""
    rng, clients = np.random.default_rng(seed), np.flatnonzero(network.clients())
    leaning = rng.random(len(network.sectors) + 1)[network.sector] + rng.normal(0.0, 0.15, len(network.ids))
    site = np.full(len(network.ids), -1, dtype=np.int32)
    site[clients[np.argsort(leaning[clients])]] = np.sort(np.asarray(network.site)[clients])
    return replace(network, site=site)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("firms", 6000), ("sectors", 40), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--specialised", action="store_true", help="Deal the clients to the banks by sector.")
    parser.add_argument("--pooled", type=Path, nargs=2, help="The whole network, with a site column in its firms.")
    parser.add_argument("--open", action="store_true", help="Run an open study, and not a blurred one.")
    parser.add_argument("--study", type=Path)
    args = parser.parse_args()
    truth = read_network(*args.pooled).network if args.pooled else generate(args.firms, args.sectors, seed=args.seed)
    truth = specialised(truth, args.seed) if args.specialised else truth
    with tempfile.TemporaryDirectory() as scratch:
        study = args.study or Path(scratch) / "study"
        if args.study is None:
            simulate(write_sites(truth, Path(scratch)), study, Settings() if args.open else BlurredSettings())
        twin_figures(truth, study)
        influence_figures(truth, study)


if __name__ == "__main__":
    main()
