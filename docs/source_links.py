"""An MkDocs hook for links from the manual to the source tree, which is outside the site.

A linked file is copied into the site as plain text. A link to a folder is reduced to its label.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parent
PARENT_LINK = re.compile(r"\[([^\]]*)\]\((\.\./[^)#]*)[^)]*\)")


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def relink(link: re.Match[str]) -> str:
        label, path = link.groups()
        target = ((DOCS / page.file.src_uri).parent / path).resolve()
        if target.is_relative_to(DOCS):
            return link[0]
        if not target.exists():
            raise PluginError(f"{page.file.src_uri} links to {path}, which does not exist")
        if target.is_dir():
            return label

        uri = f"source/{target.relative_to(DOCS.parent)}.txt"
        if uri not in files.src_uris:
            # The byte order mark tells a browser that the text is UTF-8.
            files.append(File.generated(config, uri, content=target.read_text("utf-8").encode("utf-8-sig")))
        return f"[{label}]({'../' * page.file.src_uri.count('/')}{uri})"

    return PARENT_LINK.sub(relink, markdown)
