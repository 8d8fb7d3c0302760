"""Measure fedrecon against the paper's package and against itself. Every figure is a ratio within this one run.

Parts: start, peer (4 minutes on two cores), study (4), growth (3), scale (8, and 10 GiB of memory),
banks (100 of them, 16), stress (with balanced samples, 2), risk (3),
match (against TF-IDF, 3) and register (5 million firms, 3).
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matching
from running import FEDRECON, PEER, Run, hardware, median_run, ours, peer_command, run

SAME = 1e-7
SAMPLE_TARGET, FIT_TARGET = {"dcin": 100, "scin": 200}, {"dcin": 300, "scin": 3000}


def show(measure: str, value: float, detail: str, *, least: float | None = None, most: float | None = None) -> None:
    target = f"at least {least:,g}" if least else f"at most {most:,g}" if most else ""
    met = "" if not target else "met" if (least or 0) <= value <= (most or value) else "NOT MET"
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{measure:<64} {figure:>8}  {target:<15} {met:<8} {detail}", flush=True)


def require_same(what: str, one: float, other: float) -> None:
    if not abs(one / other - 1) <= SAME:
        sys.exit(f"The two sides disagree on {what}: {one!r} against {other!r}.")


def fit_command(folder: Path) -> tuple[object, ...]:
    return FEDRECON, "fit", folder / "payments.csv", "--firms", folder / "firms.csv", "--json"


def against_peer(scratch: Path, firms: int) -> None:
    small, half, full = scratch / "warm-up", scratch / "half", scratch / "full"
    for folder, count, sectors in ((small, 30, 3), (half, firms // 2, 80), (full, firms, 80)):
        ours("generate", folder, count, sectors, 0, 0)
    mine, theirs = ours("steps", full), run(*peer_command(), "steps", full, small).json
    for model in ("scin", "dcin"):
        if not theirs[model]["converged"]:
            sys.exit(f"The peer's {model} fit did not converge.")
        require_same(f"the {model} δ", mine[model]["delta"], theirs[model]["delta"])
        require_same(f"the largest {model} degree", mine[model]["largest_degree"], theirs[model]["largest_degree"])
        targets = {"fit": FIT_TARGET[model], "sample": SAMPLE_TARGET[model], "degrees": 100, "neighbour degrees": 200}
        for step in (*targets, "embed"):
            we, they = mine[model]["seconds"][step], theirs[model]["seconds"][step]
            detail = f"{1000 * we:.1f} ms against {they:.2f} s"
            show(
                f"{model} {step}, {firms:,} firms: times as fast as the peer",
                they / we,
                detail,
                least=targets.get(step),
            )
        print(f"{model} δ: {mine[model]['delta']:.9e} and the peer's {theirs[model]['delta']:.9e}")
    first = run(*fit_command(half), env={"NUMBA_CACHE_DIR": str(scratch / "empty-cache")})
    whole, peer = median_run(*fit_command(half), repeats=5), run(*peer_command(), "fit", half)
    require_same("δ in the whole process", whole.json["delta"], peer.json["delta"])
    for name, one, least in (("whole fit process", whole, 22), ("the first ever, which compiles", first, None)):
        detail = f"{one.seconds:.2f} s against {peer.seconds:.1f} s"
        show(f"{name}, {firms // 2:,} firms: times as fast", peer.seconds / one.seconds, detail, least=least)


@dataclass(frozen=True)
class Study:
    fit: Run
    simulate: Run
    audit: Run
    sizes: dict[str, float]
    """The largest entry of each kind, and the whole transcript, in MB."""

    @property
    def error(self) -> float:
        return 100 * abs(self.simulate.json["delta"] / self.fit.json["delta"] - 1)


def study(scratch: Path, firms: int, sectors: int, seed: int = 0, sites: int = 3, *, kind: str = "blurred") -> Study:
    folder = scratch / "economy"
    folders = ours("generate", folder, firms, sectors, seed, sites)["sites"]
    fit = run(*fit_command(folder))
    simulate = run(FEDRECON, "simulate", *folders, *[f"--{kind}"] * (kind != "open"), "--out", folder / "out", "--json")
    sizes = {"transcript": 0.0}
    for path in (folder / "out" / "transcript").iterdir():
        kind, size = path.stem.partition("-")[2], path.stat().st_size / 1e6
        sizes |= {kind: max(sizes.get(kind, 0.0), size), "transcript": sizes["transcript"] + size}
    audit = run(FEDRECON, "audit", folder / "out" / "transcript")
    shutil.rmtree(folder)
    return Study(fit, simulate, audit, sizes)


def at_paper_size(scratch: Path, firms: int, studies: list[Study]) -> None:
    ours("generate", scratch / "pooled", firms, 900, 0, 0)
    kernel = ours("kernel", scratch / "pooled")
    detail = f"{1000 * kernel['fit']:.0f} ms against {1000 * kernel['log']:.1f} ms, {kernel['sizes']:,} sizes"
    show(f"scin fit, {firms:,} firms: times one np.log", kernel["fit"] / kernel["log"], detail, most=15)
    fit, simulate = (statistics.median(getattr(one, side).seconds for one in studies) for side in ("fit", "simulate"))
    show(
        "three-site blurred simulate: times the pooled fit process",
        simulate / fit,
        f"{simulate:.1f} s against {fit:.2f} s",
        most=3,
    )
    show("three-site blurred simulate: peak GiB", max(one.simulate.gib for one in studies), "", most=2)
    audit = statistics.median(one.audit.seconds for one in studies)
    show("audit: times the study", audit / simulate, f"{audit:.2f} s against {simulate:.1f} s", most=1)
    errors = [one.error for one in studies]
    show(f"federated δ: % off, median of {len(errors)} seeds", statistics.median(errors), "", most=0.3)
    show("federated δ: % off, worst", max(errors), "", most=0.3)
    for kind, most in (("masked", 4), ("open", 10)):
        other = study(scratch, firms, 900, kind=kind)
        detail = f"{other.simulate.seconds:.1f} s against {other.fit.seconds:.2f} s, {other.simulate.gib:.2f} GiB"
        ratio = other.simulate.seconds / other.fit.seconds
        show(f"three-site {kind} simulate: times the fit process", ratio, detail, most=most)


def hundred_banks(scratch: Path, firms: int) -> None:
    folder = scratch / "hundred"
    folders = ours("generate", folder, firms, 900, 0, 100)["sites"]
    fit, whole = run(*fit_command(folder)), run(sys.executable, Path(__file__).with_name("one_site.py"), *folders)
    audit, found = run(FEDRECON, "audit", folder / "transcript"), whole.json
    show(f"100 banks, {firms:,} firms: δ, % off", 100 * abs(found["delta"] / fit.json["delta"] - 1), "", most=1)
    detail = f"{found['seconds']:.1f} s against {fit.seconds:.2f} s; the audit took {audit.seconds:.1f} s"
    show("one of them, in five processes: times the fit process", found["seconds"] / fit.seconds, detail)
    print(f"jobs, in MB: {found['jobs']}; all sites together: {whole.seconds:.0f} s, {whole.gib:.1f} GiB", flush=True)
    shutil.rmtree(folder)


def balanced_and_stress(scratch: Path, firms: int) -> None:
    folder = scratch / "stress"
    ours("generate", folder, firms, 900, 0, 0)
    found, files = ours("samples", folder), (folder / "payments.csv", "--firms", folder / "firms.csv")
    for fitness, (plain, balanced) in found["seconds"].items():
        detail = f"{1000 * balanced:.0f} ms against {1000 * plain:.0f} ms"
        show(f"balanced sample by {fitness}, {firms:,} firms: times a plain one", balanced / plain, detail, most=5)
    drawing = FEDRECON, "sample", *files, "--fitness", "links", "--seed", 1, "--out", folder / "sample.parquet"
    plain, balanced = run(*drawing), run(*drawing, "--balanced")
    detail = f"{balanced.seconds:.2f} s against {plain.seconds:.2f} s"
    show("the same, as whole processes", balanced.seconds / plain.seconds, detail, most=5)
    show("balanced sample: peak GiB", balanced.gib, "", most=2)
    shock = "--shock", f"{found['sector']}=0.3", "--out", folder / "losses.csv"
    fit, stress = median_run(*fit_command(folder), repeats=3), median_run(FEDRECON, "stress", *files, *shock, repeats=3)
    detail = f"{stress.seconds:.2f} s against {fit.seconds:.2f} s"
    show(f"stress, {firms:,} firms: times the fit process", stress.seconds / fit.seconds, detail, most=1.5)


def systemic_risk(scratch: Path, shrink: int) -> None:
    folder = scratch / "risk"
    for firms in (5_000 // shrink, 50_000 // shrink):
        ours("generate", folder, firms, 80, 0, 0)
        task = sys.executable, Path(__file__).with_name("ours.py"), "risk", folder
        one, two = (run(*task, env={"NUMBA_NUM_THREADS": threads}).json for threads in "12")
        detail = f"{one['seconds']:.2f} s in all, against {1e6 * one['product']:.0f} µs"
        show(
            f"risk, {firms:,} firms, one thread: SciPy products a firm",
            one["seconds"] / firms / one["product"],
            detail,
            most=5,
        )
        show("two threads: times as fast", one["seconds"] / two["seconds"], f"{two['seconds']:.2f} s", least=1.7)
    ours("generate", folder, firms := 300_000 // shrink, 900, 0, 0)
    header, *rows = (folder / "firms.csv").read_text().splitlines()
    (folder / "some.csv").write_text("\n".join([header, *rows[::30]]))
    command = FEDRECON, "risk", folder / "payments.csv", "--firms", folder / "firms.csv", "--out", folder / "risk.csv"
    first, some = run(*command, "--largest", 1), run(*command, "--only", folder / "some.csv")
    minutes = (first.seconds + 30 * (some.seconds - first.seconds)) / 60
    detail = f"{some.seconds:.0f} s, so about {minutes:.0f} minutes for all"
    show(f"risk, every 30th of {firms:,} firms: peak GiB", some.gib, detail, most=2)


def at_ten_times(scratch: Path, firms: int, studies: list[Study]) -> None:
    large = study(scratch, 10 * firms, 900)
    for side in ("fit", "simulate"):
        for what, field, unit, most in (("time", "seconds", "s", 11), ("memory", "gib", "GiB", 10)):
            base = statistics.median(getattr(getattr(one, side), field) for one in studies)
            value = getattr(getattr(large, side), field)
            detail = f"{value:.2f} {unit} against {base:.2f} {unit}"
            show(f"{side}, {10 * firms:,} firms against {firms:,}: {what}", value / base, detail, most=most)
    growth_row(10 * firms, 900, 3, large)


def growth_row(firms: int, sectors: int, sites: int, one: Study) -> None:
    sizes = ", ".join(f"{kind} {one.sizes[kind]:.2f}" for kind in ("counts", "summary", "transcript"))
    cost = f"{one.simulate.seconds:.1f} s, {one.simulate.gib:.2f} GiB, δ {one.error:.2f}% off"
    print(f"{firms:>9,} firms {sectors:>4} sectors {sites:>3} sites: {cost}; MB: {sizes}", flush=True)


def start_up() -> None:
    helped, bare = (
        median_run(FEDRECON, "--help", repeats=21),
        median_run(sys.executable, "-c", "import click", repeats=21),
    )
    detail = f"{1000 * helped.seconds:.0f} ms against {1000 * bare.seconds:.0f} ms"
    show("fedrecon --help: times importing click", helped.seconds / bare.seconds, detail, most=3)


def main() -> None:
    every = ["start", "peer", "study", "growth", "scale", "banks", "stress", "risk", "match", "register"]
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=every, default=every, help="the parts to run")
    parser.add_argument("--shrink", type=int, default=1, help="divide every number of firms by this, for a quick look")
    args = parser.parse_args()
    firms = 300_000 // args.shrink
    print(f"{hardware()}. The peer is {PEER}.", flush=True)
    with tempfile.TemporaryDirectory(prefix="fedrecon-benchmark-") as name:
        scratch = Path(name)
        study(scratch, 2000, 10)  # fills the cache of compiled code
        if "start" in args.only:
            start_up()
        if "peer" in args.only:
            against_peer(scratch, 20_000 // args.shrink)
        if "banks" in args.only:
            hundred_banks(scratch, firms)
        if "stress" in args.only:
            balanced_and_stress(scratch, firms)
        if "risk" in args.only:
            systemic_risk(scratch, args.shrink)
        if "match" in args.only:
            matching.against_tfidf(scratch, args.shrink, show)
        if "register" in args.only:
            matching.national_register(scratch, args.shrink, show)
        if not {"study", "growth", "scale"} & set(args.only):
            return
        studies = [study(scratch, firms, 900, seed) for seed in range(3 if "study" in args.only else 1)]
        if "study" in args.only:
            at_paper_size(scratch, firms, studies)
        if "growth" in args.only:
            growth_row(firms, 900, 3, studies[0])
            for shape in ((firms // 10, 900, 3), (firms, 90, 3), (firms, 900, 10)):
                growth_row(*shape, study(scratch, shape[0], shape[1], sites=shape[2]))
        if "scale" in args.only:
            at_ten_times(scratch, firms, studies)


main()
