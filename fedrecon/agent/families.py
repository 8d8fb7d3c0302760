"""Which code drafts a site's answers, by the family of a study's protocol."""

from collections.abc import Callable
from typing import Any

from fedrecon.agent.drafting.drafts import Drafts, Listing, RoundOutlook
from fedrecon.agent.masked import outlook as masked_outlook
from fedrecon.agent.masked.drafts import MaskedDrafts
from fedrecon.agent.open import outlook as open_outlook
from fedrecon.agent.open.drafts import OpenDrafts
from fedrecon.protocol.messages import Family

DRAFTS: dict[Family, type[Drafts[Any]]] = {"open": OpenDrafts, "masked": MaskedDrafts}
OUTLOOKS: dict[Family, Callable[[Any, Any, list[Listing]], list[RoundOutlook]]] = {
    "open": open_outlook.outlook,
    "masked": masked_outlook.outlook,
}
