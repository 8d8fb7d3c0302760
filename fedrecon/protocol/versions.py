"""The protocol versions that this fedrecon speaks. A transcript's first entry chooses one."""

from typing import Any

from fedrecon.protocol.masked.protocol import masked_protocol
from fedrecon.protocol.open.protocol import PROTOCOL_1
from fedrecon.protocol.state import Protocol, State

PROTOCOLS: dict[int, Protocol[Any]] = {1: PROTOCOL_1, 2: masked_protocol(2), 3: masked_protocol(3)}


def protocol_of(state: State) -> Protocol[State]:
    return PROTOCOLS[state.study.protocol]
