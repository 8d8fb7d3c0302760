"""Which code drafts a site's part of the table."""

from fedrecon.agent.data.site_network import SiteNetwork
from fedrecon.agent.masked.blurred_table import BlurredTable
from fedrecon.agent.masked.safe_table import SafeTable
from fedrecon.agent.masked.table import SiteTable
from fedrecon.protocol.masked_settings import MaskedSettings


def site_table(local: SiteNetwork, settings: MaskedSettings) -> SiteTable:
    return (BlurredTable if settings.blurred else SafeTable)(local, settings)
