"""What a fitted model gives back."""

from dataclasses import dataclass, fields, replace

import pyarrow as pa

from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.order import order_by
from fedrecon.network import Network


@dataclass(frozen=True, eq=False)
class Degrees:
    """For each client, how many clients it supplies (out) and buys from (in)."""

    firm: pa.Array
    observed_out: Ints
    observed_in: Ints
    expected_out: Floats
    expected_in: Floats

    def to_arrow(self) -> pa.Table:
        """A table with a column for each field."""
        return pa.table({column.name: getattr(self, column.name) for column in fields(self)})


@dataclass(frozen=True, eq=False)
class Sample(Network):
    """A network drawn from a model: the same firms, and new links among the clients."""

    def to_arrow(self) -> pa.Table:
        """Columns `supplier, buyer, amount` under the firms' own ids, and `product` if the links have one."""
        table = {"supplier": self.ids.take(self.supplier), "buyer": self.ids.take(self.buyer), "amount": self.amount}
        if self.product is not None:
            table["product"] = pa.array(self.products, pa.string()).take(self.product)
        return pa.table(table)


def sample_of(network: Network, supplier: Ints, buyer: Ints, amount: Floats, product: Ints | None = None) -> Sample:
    """The firms of `network` with other links, put in a network's order. They must come sorted by product."""
    firms = len(network.ids)
    order = order_by(supplier, firms, order_by(buyer, firms))
    return replace(
        Sample(**{column.name: getattr(network, column.name) for column in fields(Network)}),
        supplier=supplier[order],
        buyer=buyer[order],
        amount=amount[order],
        product=None if product is None else product[order],
        products=() if product is None else network.products,
    )
