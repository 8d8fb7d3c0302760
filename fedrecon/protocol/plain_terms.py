"""A study's terms and rounds in a newcomer's words, for the terminal and for pages. JSON keeps the short names."""

from fedrecon.model.names import MODELS, SIZES
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.messages import Study
from fedrecon.protocol.promises import Kind
from fedrecon.protocol.settings import Settings

KINDS: dict[Kind, str] = {
    "blurred": "blurred: only sums over all banks can be read, and amounts carry random noise",
    "masked": "masked: only sums over all banks can be read",
    "open": "open: every member reads each bank's totals",
}
SCOPES = {"cross": "within and between banks", "within": "within each bank only"}
_STAGES = {
    "keys": "keys for the masks",
    "counts": "counts of clients and links",
    "summary": "clients' sizes",
    "density": "expected links",
    "fine_grain": "how well the model fits",
}
_NEEDS: dict[Kind, str] = {
    "blurred": "fedrecon 0.3.0 or later",
    "masked": "a fedrecon that knows --masked, such as 0.3.0",
    "open": "any version of fedrecon",
}


def stage_title(stage: str, settings: Settings) -> str:
    """What a round is about. `stage` is its name in `Protocol.stages`."""
    holds_table = stage == ("density" if settings.blurred else "summary")
    return f"trade by sector, and {_STAGES[stage]}" if holds_table else _STAGES[stage]


def version_needed(settings: Settings) -> str:
    return _NEEDS[settings.promises().kind]


def _table_terms(settings: MaskedSettings) -> str:
    sectors = f"up to {len(settings.table_sectors):,} sectors"
    if isinstance(settings, BlurredSettings):
        return f"{sectors}, from level {settings.level} of the list of codes" if settings.level else sectors
    return f"{sectors}. An amount must meet the rules at {settings.min_sites} of the banks"


def study_terms(study: Study) -> dict[str, str]:
    """Each term under its heading, in the order in which they are shown."""
    settings = study.settings
    rules = settings.promises().rules
    codes = f"from the list {settings.classification.name!r}" if settings.classification else "as in each bank's files"
    terms = {
        "kind": KINDS[settings.promises().kind],
        "needs": version_needed(settings),
        "period": f"{settings.period.first} to {settings.period.last}" if settings.period else "any",
        "currency": settings.currency or "not named, so all banks must use the same",
        "sector codes": codes,
        "rules": rules,
        "model": MODELS[settings.model],
        "links counted": SCOPES[settings.scope],
    }
    if isinstance(settings, MaskedSettings):
        terms |= {"firms sized by": SIZES[settings.fitness], "table": _table_terms(settings)}
    return terms | {"random networks": f"each bank generates {settings.samples} and keeps them (seed {settings.seed})"}
