"""What the gate checks an answer against."""

import hashlib
import hmac
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.data.study_secrets import StudySecrets
from fedrecon.protocol.messages import LastAnswer

SLACK = 1e-10
"""The relative difference allowed between two sums of the same flows, which may be added in different orders."""


class Evidence(Protocol):
    outputs: Path
    salt: bytes
    secrets: StudySecrets | None

    @property
    def local(self) -> SiteNetwork: ...

    @property
    def correction(self) -> float:
        """c, by which the site's rounded sizes are scaled."""


def output_faults(site: Evidence, receipt: LastAnswer) -> Iterator[str]:
    mac = hmac.new(site.salt, digestmod="sha256")
    for name in ("degrees.parquet", *(f"sample-{k + 1:04d}.parquet" for k in range(site.local.study.settings.drawn))):
        if not (site.outputs / name).is_file():
            yield f"the output file {name} is missing"
            return
        with (site.outputs / name).open("rb") as file:
            mac.update(hashlib.file_digest(file, "sha256").digest())
    if receipt.outputs != mac.hexdigest():
        yield "the output files are not those that the receipt commits to"
