"""How near `stress` comes to the losses on the true network: at one bank, on samples, and on twins.

    .venv/bin/python scripts/measure/stress.py [--pooled PAYMENTS FIRMS] [--firms 12000] [--sectors 80] [--only PART]

Each of the five largest sectors in turn loses 30%. An error is a share of the true indirect loss, with firms weighted
by their true sales, and each figure is the median over those shocks. `spread` compares the two distributions of
losses over firms, unweighted: it is the mean gap between their quantiles. Reconstructions are set against the links
among the clients. The part `twins` also gives each twin's distance from the true degrees. The part `study` deals the
firms to banks anew, and sets a bank alone beside the same with a blurred study. The part `risk` compares the systemic
risk index.
"""

import argparse
import statistics
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr, wasserstein_distance

import fedrecon
from fedrecon.auditor.transcript import audit_transcript
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import site_view, write_sites
from fedrecon.shocks.summary import hardest_hit
from fedrecon.storage.arrow import text_array
from fedrecon.twin.synthesize import firms_table, links_table, twin_of
from fedrecon.validation.distributions import ks_distance
from fedrecon.validation.experiments import among_clients

SHOCK, SAMPLES = 0.3, 10
Losses = Callable[..., Any]


def largest_sectors(network: fedrecon.Network) -> list[str]:
    sales = np.bincount(network.sector[network.supplier] + 1, network.amount)[1:]
    return [network.sectors[at] for at in np.argsort(-sales)[:5]]


def firm_errors(found: Any, true: Any) -> tuple[float, float, float]:
    """Firm by firm, of all together, and firm by firm with all firms alike."""
    direct, loss, sales = (true[name].to_numpy() for name in ("direct", "loss", "sales"))
    gap, indirect = found["loss"].to_numpy() - loss, sales @ (loss - direct)
    return sales @ np.abs(gap) / indirect, abs(sales @ gap) / indirect, np.abs(gap).sum() / (loss - direct).sum()


def sector_errors(found: Any, true: Any) -> tuple[float, float]:
    """Sector by sector, and of all together. A sector's loss is weighted by the sales in its own network."""
    lost = {row["sector"]: row["loss"] for row in hardest_hit(found, 1)["sectors"]}
    rows = hardest_hit(true, 1)["sectors"]
    gap = np.array([row["sales"] * (lost.get(row["sector"], row["direct"]) - row["loss"]) for row in rows])
    indirect = sum(row["sales"] * (row["loss"] - row["direct"]) for row in rows)
    return np.abs(gap).sum() / indirect, abs(gap.sum()) / indirect


def show(name: str, rows: list[tuple[float | None, ...]]) -> None:
    medians = (None if column[0] is None else statistics.median(column) for column in zip(*rows, strict=True))
    print(f"  {name:<36}" + "".join(f"{'-':>10}" if m is None else f"{m:10.1%}" for m in medians), flush=True)


def at_one_bank(network: fedrecon.Network, direction: str) -> None:
    print(f"{'At one bank: ' + direction:<38}{'by firm':>10}{'the book':>10}{'alike':>10}")
    for site in network.sites:
        view, rows = site_view(network, site), []
        for sector in largest_sectors(network):
            true = fedrecon.stress(network.with_clients_of(site), {sector: SHOCK}, direction=direction)
            rows.append(firm_errors(fedrecon.stress(view, {sector: SHOCK}, direction=direction, own_site=site), true))
        show(site, rows)


def dealt(network: fedrecon.Network, banks: int, specialised: bool) -> fedrecon.Network:
    """70% of the firms, evenly. Where banks specialise, four in five of a sector's clients are at one of them."""
    rng, firms = np.random.default_rng(0), len(network.ids)
    site, home = rng.integers(banks, size=firms), rng.permutation(len(network.sectors) + 1) % banks
    site = np.where(specialised & (rng.random(firms) < 0.8), home[network.sector], site)
    site = np.where((rng.random(firms) < 0.7) & (np.arange(firms) < network.listed), site, -1).astype(np.int32)
    return replace(network, site=site, sites=tuple(f"bank{number}" for number in range(banks)))


def with_study(network: fedrecon.Network) -> None:
    """A bank's error is the median over the shocks, and the figure is the median over the banks."""
    print(f"{'The whole book, supply':<38}{'alone':>10}{'study':>10}{'gain':>10}")
    for name, economy in (
        ("3 banks", network),
        ("10 equal banks", dealt(network, 10, False)),
        ("10 specialised banks", dealt(network, 10, True)),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            fedrecon.simulate(write_sites(economy, Path(scratch)), Path(scratch, "out"), blurred=True, samples=0)
            rows, shocks = [], [{sector: SHOCK} for sector in largest_sectors(economy)]
            for site in economy.sites:
                at_bank = partial(fedrecon.stress, site_view(economy, site), own_site=site)
                truths = [fedrecon.stress(economy.with_clients_of(site), shock) for shock in shocks]
                rows.append(
                    [
                        statistics.median(
                            firm_errors(at_bank(shock, study=study), true)[1]
                            for shock, true in zip(shocks, truths, strict=True)
                        )
                        for study in (None, Path(scratch, "out", "transcript"))
                    ]
                )
        gain = np.mean([alone > helped for alone, helped in rows])
        show(name, [(alone, helped, gain) for alone, helped in rows])


def risk_errors(world: fedrecon.Network, twins: list[tuple[str, fedrecon.Network]]) -> None:
    """With no essential inputs, revenue or costs. `top` is the riskiest 1%: the share found, and its index."""
    print(f"{'Systemic risk index':<38}{'rank':>10}{'top found':>10}{'top index':>10}{'KS':>10}")
    true, top = fedrecon.risk(world)["esri"].to_numpy(), len(world.ids) // 100
    ways: list[tuple[str, Any]] = []
    for fitness in ("money", "links"):
        fit = fedrecon.fit(world, fitness=fitness)
        ways += [
            (f"{fitness}, {kind}: mean of 5", [fit.sample(seed=seed, balanced=kind == "balanced") for seed in range(5)])
            for kind in ("plain", "balanced")
        ]
    for name, drawn in [*ways, *twins]:
        found = fedrecon.risk(drawn)["esri"].to_numpy()
        shared = len(np.intersect1d(np.argsort(true)[-top:], np.argsort(found)[-top:])) / top
        by_firm = (spearmanr(true, found)[0], shared) if isinstance(drawn, list) else (None, None)
        show(
            name, [(*by_firm, np.sort(found)[-top:].mean() / np.sort(true)[-top:].mean() - 1, ks_distance(true, found))]
        )


def on_table(world: fedrecon.Network, *terms: Any, **options: Any) -> Any:
    """Each firm loses what its sector does on the table between sectors."""
    graph, firms = fedrecon.coarsen(world), fedrecon.stress(world, *terms, **options)
    count = len(graph.groups)
    table = replace(world, ids=text_array(graph.groups), listed=count, sector=np.arange(count))
    table = replace(table, supplier=graph.supplier, buyer=graph.buyer, amount=graph.amount)
    return firms.set_column(3, "loss", fedrecon.stress(table, *terms, **options)["loss"].take(graph.group))


def on_samples(samples: list[fedrecon.Sample], *terms: Any, **options: Any) -> Any:
    """Each firm's mean loss and sales."""
    first, *_ = found = [fedrecon.stress(sample, *terms, **options) for sample in samples]
    for at, name in ((3, "loss"), (4, "sales")):
        first = first.set_column(at, name, [np.mean([one[name] for one in found], axis=0)])
    return first


def from_samples(network: fedrecon.Network) -> Iterator[tuple[str, Losses]]:
    for fitness in ("money", "links"):
        fit = fedrecon.fit(network, fitness=fitness)
        for kind in ("plain", "balanced"):
            samples = [fit.sample(seed=seed, balanced=kind == "balanced") for seed in range(SAMPLES)]
            yield f"{fitness}, {kind}: one sample", partial(on_samples, samples[:1])
            yield f"{fitness}, {kind}: mean of {SAMPLES}", partial(on_samples, samples)


def from_twins(network: fedrecon.Network, world: fedrecon.Network) -> Iterator[tuple[str, fedrecon.Network]]:
    """Each kind of study's twins, without their trade with ROW."""

    def degrees(one: fedrecon.Network) -> Any:
        return np.array([np.bincount(end, minlength=len(one.ids)) for end in (one.supplier, one.buyer)])

    true, studies = degrees(world), {"open": {}, "masked": {"masked": True}, "blurred": {"blurred": True}}
    studies["blurred, links"] = {"blurred": True, "fitness": "links"}
    print(f"{'Twins':<38}{'KS out':>10}{'KS in':>10}{'unlinked':>10}{'links':>10}")
    show("the true network", [(None, None, np.mean(true.sum(axis=0) == 0), None)])
    with tempfile.TemporaryDirectory() as scratch:
        sites = write_sites(network, Path(scratch))
        for number, (name, terms) in enumerate(studies.items()):
            fedrecon.simulate(sites, Path(scratch, str(number)), samples=0, **terms)
            audit = audit_transcript(Path(scratch, str(number), "transcript"))
            for kind in ("plain", "balanced"):
                twin = twin_of(audit, 1, balanced=kind == "balanced")
                drawn = among_clients(fedrecon.read(links_table(twin), firms_table(twin)))
                found, more = degrees(drawn), len(drawn.amount) / len(world.amount) - 1
                show(f"{name}, {kind}", [(*map(ks_distance, true, found), np.mean(found.sum(axis=0) == 0), more)])
                yield f"twin: {name}, {kind}", drawn


def on_reconstructions(world: fedrecon.Network, ways: list[tuple[str, Losses]], direction: str) -> None:
    print(f"{'Reconstructed: ' + direction:<38}{'by firm':>10}{'by sector':>10}{'in all':>10}{'spread':>10}")
    truths = {sector: fedrecon.stress(world, {sector: SHOCK}, direction=direction) for sector in largest_sectors(world)}
    for name, losses in ways:
        rows = []
        for sector, true in truths.items():
            found = losses({sector: SHOCK}, direction=direction)
            by_firm = firm_errors(found, true)[0] if found["firm"].equals(true["firm"]) else None
            direct, loss = true["direct"].to_numpy(), true["loss"].to_numpy()
            spread = wasserstein_distance(loss, found["loss"].to_numpy()) / np.mean(loss - direct)
            rows.append((by_firm, *sector_errors(found, true), spread))
        show(name, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pooled", nargs=2, metavar=("PAYMENTS", "FIRMS"), help="a whole network, with sites")
    parser.add_argument("--firms", type=int, default=12_000)
    parser.add_argument("--sectors", type=int, default=80)
    parser.add_argument("--only", choices=["bank", "study", "samples", "twins", "risk"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", fedrecon.ResultWarning)
    network = fedrecon.read(*args.pooled) if args.pooled else generate(args.firms, args.sectors, seed=0)
    world = among_clients(network)
    ways: list[tuple[str, Losses]] = [("the sector table alone", partial(on_table, world))]
    ways += from_samples(network) if args.only in (None, "samples") else ()
    twins = list(from_twins(network, world)) if args.only in (None, "twins", "risk") else []
    ways += [(name, partial(fedrecon.stress, twin)) for name, twin in twins]
    if args.only in (None, "study"):
        with_study(network)
    if args.only in (None, "risk"):
        risk_errors(world, twins)
    for direction in ("supply", "demand"):
        if args.only in (None, "bank"):
            at_one_bank(network, direction)
        if args.only in (None, "samples", "twins", "risk"):
            on_reconstructions(world, ways, direction)


if __name__ == "__main__":
    main()
