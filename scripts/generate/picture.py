"""Draw docs/results.png, the README's picture, from a blurred study of a generated economy."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.invented_names import invented_classification
from fedrecon.demo.sites import write_sites

SHOCK = 0.3


def main() -> None:
    economy = generate(6000, 9, seed=1)
    invented = invented_classification(economy.sectors).to_pydict()
    names = [dict(zip(invented["code"], invented["name"], strict=True))[code] for code in economy.sectors]
    place = {code: number for number, code in enumerate(economy.sectors)}
    trade = np.zeros((len(names), len(names)))
    with tempfile.TemporaryDirectory() as scratch:
        fedrecon.simulate(write_sites(economy, Path(scratch)), Path(scratch, "study"), blurred=True, samples=0)
        transcript = Path(scratch, "study", "transcript")
        for row in fedrecon.table(transcript, complete=True).to_pylist():
            if row["supplier_sector"] in place and row["buyer_sector"] in place:
                trade[place[row["supplier_sector"]], place[row["buyer_sector"]]] += row["amount"]
        hit = int(trade.sum(axis=1).argmax())
        losses = fedrecon.stress(transcript, {economy.sectors[hit]: SHOCK}).to_pylist()
    loss = {row["sector"]: 100 * row["loss"] for row in losses}

    figure = Figure(figsize=(10, 2.9), layout="constrained")
    table, bars = figure.subplots(1, 2, sharey=True, width_ratios=(1, 1.1))
    image = table.imshow(np.maximum(trade, 1000), norm=LogNorm(), cmap="Blues", aspect="auto")
    table.set(title="Who supplies whom", xlabel="buying sector, in the same order", xticks=[])
    table.set(yticks=range(len(names)), yticklabels=names)
    figure.colorbar(image, label="money")
    colours = ["#d55e00" if number == hit else "#0072b2" for number in range(len(names))]
    bars.barh(range(len(names)), [loss[code] for code in economy.sectors], color=colours)
    bars.set(title=f"If a shock takes {SHOCK:.0%} from the orange sector", xlabel="% of sales lost, also indirectly")
    bars.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).resolve().parents[2] / "docs" / "results.png", dpi=90)


if __name__ == "__main__":
    main()
