"""The choices that say how a site's files are read. Plain values only, so that settings can store them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fedrecon.errors import InputError

ROLES = ("payer", "payee", "amount", "date", "currency", "product", "firm", "sector", "account", "site")


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The name of the column that plays a role, wherever that is not the role's own name."""

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(
                    f"no column has the role {role!r}", place="--column", remedy=f"The roles are {', '.join(ROLES)}."
                )
