"""A preview in one screen: what leaves, to whom, under which rules, how narrowly, and what was kept back."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fedrecon.agent.data.snapshot import load_snapshot
from fedrecon.agent.drafting.drafts import Listing
from fedrecon.agent.drafting.embedded_site import embedded
from fedrecon.agent.drafting.margins import Margin, nearest
from fedrecon.agent.families import DRAFTS
from fedrecon.agent.home.folder import AgentFolder
from fedrecon.agent.home.release_log import Note
from fedrecon.agent.operator.preview import Preview
from fedrecon.protocol.settings import Rules, Settings
from fedrecon.report.words import counted, listed

_NOTES_IN_FULL = 6


@dataclass(frozen=True)
class Brief:
    terms: dict[str, list[str]]
    """The lines under each heading."""
    margins: list[Margin]

    def nearest(self, count: int) -> Listing:
        rows = [(m.amount, m.clients, m.counterparties, f"{m.top_share:.1%}") for m in nearest(self.margins, count)]
        title = f"Nearest to failing a rule, of {counted(len(self.margins), 'amount')}"
        return Listing(title, ("amount", "clients", "counterparties", "top two"), list(rows))


def _audience(shown: Preview, site: str) -> list[str]:
    study = shown.state.study
    others = [name for name in study.names if name != site]
    lines = [listed(["the coordinator", *others, "whoever gets the transcript"], most=6)]
    if shown.message.masked:
        lines += [
            f"These are figures before masking. Only their sum over all {len(study.sites)} members will be seen."
            + " So the other member can work them out." * (len(others) == 1),
            f"A sum can be this site's figure alone. {'An amount' if study.settings.blurred else 'A rest'}, a count or "
            "a sum of sizes needs no second site, and a "
            "member can read any sum that only it and this site add to.",
        ]
    elif shown.message.has_figures:
        lines += ["Not masked: each of them reads these figures as this site's."]
    return lines


def _rules(settings: Settings, rules: Rules) -> str:
    """`rules` are those that the site answers under."""
    applied, of_study = settings.promises(rules).rules, settings.promises().rules
    return applied + ("" if applied == of_study else " (stricter than the study's)")


def _tally(things: Sequence[str]) -> str:
    """Notes such as `sales in layer 10` or `5 of 9 cells of sales` as one count."""
    if not (kind := re.search(r"cell|layer|group|sector|count", things[0])):
        return listed(things)
    many = [int(found[1].replace(",", "")) for thing in things if (found := re.match(r"([\d,]+) of ", thing))]
    return counted(sum(many) or len({thing.partition(kind[0])[2] for thing in things}), kind[0])


def _kept_back(notes: Sequence[Note]) -> list[str]:
    if len(notes) <= _NOTES_IN_FULL:
        return [f"{note.what}: {note.action}" for note in notes] or ["nothing"]
    alike = defaultdict[str, list[str]](list)
    for note in notes:
        alike[note.action.partition(" into ")[0]].append(note.what)
    return ["; ".join(f"{_tally(things)}: {action}" for action, things in alike.items())]


def brief_of(folder: AgentFolder, shown: Preview) -> Brief:
    """The amounts are traced in the study's snapshot. Without that, the brief says that it cannot."""
    study, overlap, margins = shown.state.study, shown.overlap, list[Margin]()
    if snapshot := load_snapshot(folder.study_folder(study.study)):
        local = embedded(snapshot.site(folder.name, study))
        margins = list(DRAFTS[study.family].margins(shown.state, shown.message, local))
        rules = [_rules(study.settings, local.rules)]
    else:
        rules = [_rules(study.settings, study.settings.rules), "The snapshot is gone, so no amount is traced."]
    terms = {
        "leaves": [section.gist for section in shown.sections if section.gist and section.rows],
        "to": _audience(shown, folder.name),
        "rules": rules,
        "kept back": _kept_back(shown.release.notes),
    }
    if shown.message.has_figures and (given_up := study.settings.promises().gives_up):
        terms["limits"] = list(given_up)
    if overlap.earlier:
        terms["overlap"] = [
            f"{overlap.close_amounts:,} of {counted(overlap.amounts, 'amount')} are so close to an earlier study's "
            "that subtracting the two could expose a few firms"
        ]
    return Brief(terms, margins)
