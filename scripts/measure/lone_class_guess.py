"""How close an outsider gets to a layer's two largest firms, from a lone size class.

.venv/bin/python scripts/measure/lone_class_guess.py
"""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from fedrecon.agent.data.site_network import site_network
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.home.folder import AgentFolder, AgentSettings
from fedrecon.agent.open.summary.size_classes import choose_classes, fixed_cuts, released_classes
from fedrecon.coordinator.coordinator import Coordinator
from fedrecon.demo.economy import generate
from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.open.classes import EXPAND_FROM, class_sizes
from fedrecon.protocol.settings import Settings


def main() -> None:
    economy = generate(300_000, 900, seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        own = AgentSettings(payments=Path(), firms=Path())
        sites = [AgentFolder.create(Path(scratch, name), name, own, 300_000).identity for name in economy.sites]
        study = Coordinator.create(Path(scratch, "coordinator"), sites, Settings()).study
    errors = []
    for view in (embedded(site_network(economy, name, study)) for name in economy.sites):
        for side in SIDES:
            trade = view.flows(side)
            for name, classes in released_classes(view, side, choose_classes(view, side, [])).layers.items():
                layer = view.layer_index[name]
                merged = len(classes) < len(fixed_cuts(trade, layer, view.rules.min_firms))
                if merged and classes[0].firms >= EXPAND_FROM:
                    true = np.sort(trade.strengths.value[trade.strengths.layer == layer])[-2:].sum()
                    errors.append(abs(class_sizes(classes)[1][:2].sum() / true - 1))
    print(f"{len(errors)} lone classes; the guess at the top two is {statistics.median(errors):.1%} off in the median")


if __name__ == "__main__":
    main()
