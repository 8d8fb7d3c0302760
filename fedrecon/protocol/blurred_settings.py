"""What a blurred study fixes besides: one level of sectors, and how far two sites' views of their trade may differ."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from fedrecon.errors import InputError
from fedrecon.protocol import limits, promises
from fedrecon.protocol.masked_settings import MaskedSettings
from fedrecon.protocol.settings import Rules, at_level, level_of, lineage


class BlurredSettings(MaskedSettings):
    protocol: ClassVar[int] = 3
    blurred: ClassVar[bool] = True

    min_sites: Literal[1] = 1
    """Which cells appear is decided on the whole federation's counts, so one site can fill a cell."""
    level: Annotated[int, Field(ge=1, le=limits.MAX_LABEL_LENGTH)] | None = None
    """The level of `sectors`. Sites roll finer codes up to it. None until the sectors are known."""
    agreement: Annotated[float, Field(ge=1.1, le=1e6)] = 1.5
    """The study closes if most of a site's views of its trade with other sites differ from theirs by over this."""

    def promises(self, rules: Rules | None = None) -> promises.Promises:
        """A site's own rules do not apply to the table."""
        return promises.of_blurred_study(self.rules.min_firms, self.rules.min_counterparties)

    @cached_property
    def coarser(self) -> frozenset[str]:
        """The sectors that stand above the study's level. They are listed so that a few firms can have such a code."""
        scheme = self.classification
        above = {code for sector in self.sectors for code in lineage(sector, scheme)[1:]}
        if scheme and not scheme.parents and "NACE" in scheme.name.upper() and (self.level or 1) > 1:
            above |= {code for code in self.sectors if code.isalpha()}  # sections, whose divisions no table names
        return frozenset(above.intersection(self.sectors))

    def answer_bytes(self, table_sectors: int, sites: int) -> int:
        return super().answer_bytes(table_sectors, sites) + 15 * ((table_sectors + 2) ** 2 + 4 * sites**2)

    def among(self, sites: int) -> Self:
        codes, scheme = self._listed_sectors(), self.classification
        if not codes:
            return super().among(sites)
        finest = max(level_of(code, scheme) for code in codes)
        level = min(self.level or finest, finest)
        sectors = tuple(sorted({at_level(code, level, scheme) for code in codes}))
        if finer := [code for code in sectors if level_of(code, scheme) > level]:
            raise InputError(
                f"is {level}, and the code {finer[0]!r} has none above it at that level",
                place="level",
                remedy=f"Give {level_of(finer[0], scheme)} or more, or a --classification table of parents.",
            )
        values = {name: getattr(self, name) for name in type(self).model_fields} | {"sectors": sectors, "level": level}
        return super(BlurredSettings, self.model_validate(values)).among(sites)
