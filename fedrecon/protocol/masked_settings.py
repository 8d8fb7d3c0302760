"""What a masked study fixes besides: one index for every site's vectors, and the rules of its table."""

from functools import cached_property
from itertools import product
from string import ascii_uppercase, digits
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from fedrecon.errors import InputError, first_few
from fedrecon.protocol import limits, promises
from fedrecon.protocol.fields import Label
from fedrecon.protocol.settings import OTHER, Rules, Settings, group_of, lineage

UNKNOWN = "unknown"
"""The last of the sectors, of the layers and of the table's sectors."""
_USUAL_TABLE_SECTORS, _USUAL_BYTES = 300, 256 * limits.MIB


def _in_order(codes: tuple[str, ...]) -> tuple[str, ...]:
    if list(codes) != sorted(set(codes) - {UNKNOWN}):
        raise ValueError(f"the codes are sorted, each stands once, and none is {UNKNOWN!r}")
    return codes


Codes = Annotated[tuple[Label, ...], Field(max_length=limits.MAX_LAYERS - 1), AfterValidator(_in_order)]


def _nace_codes() -> set[str]:
    """Every code of NACE's shape, for a study that names NACE and has no table of its codes."""
    classes = {f"{a}{b}.{c}{d}" for a, b, c, d in product(digits, repeat=4)}
    return {*ascii_uppercase[:22], *(code[:end] for code in classes for end in (2, 4, 5))}


class MaskedSettings(Settings):
    protocol: ClassVar[int] = 2
    masked: ClassVar[bool] = True

    fitness: Literal["money", "links"] = "money"
    min_sites: Annotated[int, Field(ge=1, le=limits.MAX_SITES)] = 2
    """A cell is in the table only if it is safe at this many sites."""
    unit: Annotated[float, Field(ge=limits.MIN_AMOUNT, le=limits.MAX_AMOUNT)] = 0.01
    """The table's amounts are whole multiples of this."""
    sectors: Codes = ()
    products: Codes = ()
    """If there are any, they are the layers."""
    table: Annotated[Codes, Field(max_length=limits.MAX_TABLE_SECTORS)] = ()
    """The table's sectors. Each of `sectors` belongs to its nearest ancestor among them."""

    @model_validator(mode="after")
    def _across_sites(self) -> Self:
        if self.scope != "cross":
            raise ValueError("a masked study has the scope cross, as no site's own figures are ever seen")
        return self

    @property
    def layers(self) -> tuple[str, ...]:
        return (*(self.products or self.sectors), UNKNOWN) if self.striped else ("all",)

    @property
    def layers_are_sectors(self) -> bool:
        return self.striped and not self.products

    @property
    def table_sectors(self) -> tuple[str, ...]:
        return (*self.table, UNKNOWN)

    @cached_property
    def table_of_sector(self) -> tuple[int, ...]:
        """For each sector and then the unknown one, its place in `table_sectors`; -1 if it has none."""
        place = {code: number for number, code in enumerate(self.table)}
        groups = (group_of(code, place, self.classification) for code in self.sectors)
        return (*(-1 if group is None else place[group] for group in groups), len(self.table))

    def promises(self, rules: Rules | None = None) -> promises.Promises:
        rules = rules or self.rules
        return promises.of_masked_study(rules.min_firms, rules.min_counterparties, rules.dominance)

    def answer_bytes(self, table_sectors: int, sites: int) -> int:
        """An upper bound on one site's answers in a whole study: 15 bytes a word, for being twice in base64."""
        return 15 * (19 * len(self.layers) + len(self.sectors) + 3 * (table_sectors + 2) ** 2 + 1000)

    def fault_among(self, sites: int) -> str | None:
        if sites < 2:
            return "a masked study needs two sites or more, as the sum over one site is that site's figure"
        if sites > limits.MAX_MASKED_SITES:
            return f"a masked study has at most {limits.MAX_MASKED_SITES} sites"
        if self.min_sites > sites:
            return f"min_sites is {self.min_sites}, and the study has only {sites} sites"
        if outside := [code for code, place in zip(self.sectors, self.table_of_sector, strict=False) if place < 0]:
            return f"the table has no sector at or above {first_few(outside)}"
        if (size := sites * self.answer_bytes(len(self.table), sites)) > limits.MAX_MASKED_BYTES:
            return f"the study's answers could reach {size:,} bytes, over the limit of {limits.MAX_MASKED_BYTES:,}"
        return None

    def _listed_sectors(self) -> tuple[str, ...]:
        """The study's own list, or else every code of its classification."""
        listed = self.classification and (self.classification.parents or "NACE" in self.classification.name.upper())
        codes = set(self.classification.parents) or _nace_codes() if self.classification and listed else set()
        return self.sectors or tuple(sorted(codes - {UNKNOWN}))

    def among(self, sites: int) -> Self:
        sectors = self._listed_sectors()
        chains = [lineage(code, self.classification)[::-1] for code in sectors]
        levels = ({chain[: depth + 1][-1] for chain in chains} - {UNKNOWN} for depth in range(limits.MAX_DEPTH, -1, -1))
        fitting = (
            level
            for level in levels
            if len(level) <= _USUAL_TABLE_SECTORS and sites * self.answer_bytes(len(level), sites) <= _USUAL_BYTES
        )
        table = self.table or tuple(sorted(next(fitting, {OTHER})))
        remedy = "Change the members or that setting. Fewer codes make a smaller study."
        if len(sectors) >= limits.MAX_LAYERS:
            raise InputError(f"a masked study takes under {limits.MAX_LAYERS:,} sectors", remedy=remedy)
        chosen = self.model_validate(
            {**{name: getattr(self, name) for name in type(self).model_fields}, "sectors": sectors, "table": table}
        )
        if fault := chosen.fault_among(sites):
            raise InputError(fault, remedy=remedy)
        return chosen
