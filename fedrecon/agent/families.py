"""Which code drafts a site's answers, by the family of a study's protocol."""

from typing import Any

from fedrecon.agent.drafting.drafts import Drafts
from fedrecon.agent.masked.drafts import MaskedDrafts
from fedrecon.agent.open.drafts import OpenDrafts
from fedrecon.protocol.messages import Family

DRAFTS: dict[Family, type[Drafts[Any]]] = {"open": OpenDrafts, "masked": MaskedDrafts}
