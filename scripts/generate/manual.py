"""MkDocs hooks. The site has the repository's own layout, so that a link works in both.

Its pages are the README, all under docs/ and protocols/, and whatever those link to. The README's table of pages gives
the menu, and the command line's own definitions give the reference.
"""

import inspect
import posixpath
import re
from pathlib import Path

import click
from mkdocs.structure.files import File, Files

from fedrecon.cli import group

ROOT = Path(__file__).parents[2]
REFERENCE = "docs/reference.md"
LINK = re.compile(r"\]\((?!\w+:)([^)#]+)(#[^)]*)?\)")


def pages():
    found = (path for pattern in ("*.md", "docs/**/*.md", "protocols/**/*.md") for path in ROOT.glob(pattern))
    return sorted(path.relative_to(ROOT).as_posix() for path in found)


def menu():
    """A section for each row of a README table that links to pages. Pages in none of them come last."""
    left, sections = [page for page in pages() if page != "README.md"], []
    table = (ROOT / "README.md").read_text(encoding="utf-8").rpartition("## Documentation")[2]
    for reader, links in re.findall(r"(?m)^\| (.*?) \|(.*)", table):
        if its := list(dict.fromkeys(target for target, _ in LINK.findall(links) if target in left)):
            sections.append({f"For {reader}": its})
            left = [page for page in left if page not in its]
    specification = [page for page in left if page.startswith("protocols/")]
    last = {"The specification": specification, "More": [page for page in left if page not in specification]}
    return [{"Home": "README.md"}, *sections, *({title: its} for title, its in last.items() if its)]


def _text(words):
    """Help text, with its options as code and nothing else taken for markup."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][\w-]*)", " ".join(words.split()))
    return "".join(
        f"`{part.strip('`')}`" if place % 2 else re.sub(r"([*_|\[\]\\])", r"\\\1", part).replace("<", "&lt;")
        for place, part in enumerate(parts)
    )


def reference(command=group, name="fedrecon", parent=None):
    """The lines of Markdown for a command, and for all below it."""
    context = click.Context(command, parent, info_name=name)
    yield f"{'###' if parent and parent.parent else '##'} {context.command_path}\n"
    yield f"```text\n{' '.join([context.command_path, *command.collect_usage_pieces(context)])}\n```\n"
    yield from (f"{_text(paragraph)}\n" for paragraph in inspect.cleandoc(command.help or "").split("\n\n"))
    if options := list(
        filter(None, (p.get_help_record(context) for p in command.params if isinstance(p, click.Option)))
    ):
        yield "| option | meaning |\n|---|---|"
        yield from (f"| `{option}` | {_text(meaning)} |" for option, meaning in options)
        yield ""
    for below in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from reference(command.get_command(context, below), below, context)


def on_config(config):
    config.nav = menu()
    config.mdx_configs["toc"] = {
        "slugify": lambda title, dash: re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", dash)
    }


def on_files(files, config):
    theme, wanted = [file for file in files if file.src_dir != config.docs_dir], {*pages(), *config.extra_css}
    for page in pages():
        for target, _ in LINK.findall((ROOT / page).read_text(encoding="utf-8")):
            path = posixpath.normpath(posixpath.join(posixpath.dirname(page), target))
            if (ROOT / path).is_file() and not path.startswith("../"):
                wanted.add(path)
    return Files([*theme, *(File(path, str(ROOT), config.site_dir, False) for path in sorted(wanted))])


def on_page_markdown(markdown, page, **_):
    """A site cannot show a folder: a link to one leads to its README, or else is plain text."""

    def relink(link):
        folder = (ROOT / page.file.src_uri).parent / link[2]
        if not folder.is_dir():
            return link[0]
        return f"[{link[1]}]({posixpath.join(link[2], 'README.md')})" if (folder / "README.md").exists() else link[1]

    markdown = re.sub(rf"\[([^\[\]]*){LINK.pattern}", relink, markdown)
    return "\n".join([markdown, *reference()]) if page.file.src_uri == REFERENCE else markdown
