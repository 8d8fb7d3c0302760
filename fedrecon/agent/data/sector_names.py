"""The names of a site's sectors, from the classification in its settings."""

from pathlib import Path

from fedrecon.agent.home.folder import AgentFolder
from fedrecon.errors import InputError
from fedrecon.ingest.options import NACE
from fedrecon.progress import Progress


def own_sector_names(folder: AgentFolder, progress: Progress) -> dict[str, str]:
    """Names are a nicety, so a table that has none or cannot be read stops nothing."""
    options = folder.settings.read.absolute(folder.path)
    if not options.classification or options.classification.upper() == NACE:
        return {}
    from fedrecon.ingest.firms.sector_names import read_sector_names
    from fedrecon.ingest.headers.columns import NoHeaderError

    try:
        return read_sector_names(Path(options.classification), options)
    except NoHeaderError:
        return {}
    except InputError as error:
        progress.warn(f"Sectors are shown by their codes alone. {error.place}: {error.cause}.")
        return {}
