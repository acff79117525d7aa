"""Every relative link in the tracked Markdown files leads to a tracked file, and to a heading if it names one."""

import posixpath
import re
import subprocess
from collections import Counter
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]
FENCED_BLOCK = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
CODE_SPAN = re.compile(r"`[^`]*`")
HEADING = re.compile(r"^#{1,6} +(.+)$", re.MULTILINE)
INLINE_LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)")
LINK_DEFINITION = re.compile(r"^\[[^\]]+\]: +(\S+)", re.MULTILINE)


def links(page):
    prose = CODE_SPAN.sub("", FENCED_BLOCK.sub("", page))
    return INLINE_LINK.findall(prose) + LINK_DEFINITION.findall(prose)


def anchors(page):
    """The ids that GitHub gives the page's headings. A repeated heading gets -1, -2 and so on."""
    seen = Counter()
    for heading in HEADING.findall(FENCED_BLOCK.sub("", page)):
        text = INLINE_LINK.sub("", heading).strip().lower()
        anchor = re.sub(r"[^\w\- ]", "", text).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(pages, files):
    """`pages` has the text of each Markdown file, and `files` the path of every file."""
    paths = set(files) | {str(folder) for file in files for folder in PurePosixPath(file).parents}
    for name, page in pages.items():
        for link in links(page):
            url = urlsplit(link)
            if url.scheme or url.netloc:
                continue
            target = name
            if url.path:
                target = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(url.path)))
            if target not in paths:
                yield f"{name}: {link}: no such file"
            elif url.fragment and target in pages and unquote(url.fragment) not in anchors(pages[target]):
                yield f"{name}: {link}: no such heading"


def test_every_relative_link_resolves():
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, check=True, capture_output=True, encoding="utf-8")
    files = [file for file in listed.stdout.split("\0") if (ROOT / file).is_file()]
    pages = {file: (ROOT / file).read_text(encoding="utf-8") for file in files if file.endswith(".md")}
    assert "README.md" in pages
    broken = list(broken_links(pages, files))
    assert not broken, "\n".join(broken)


def test_only_broken_links_are_reported():
    pages = {
        "README.md": "[a](docs/a.md#whats-new-2fa) [b](docs/a.md#twice-1) [c](docs) [d](https://example.org/#x)\n"
        "`[e](code.md)` [f](docs/gone.md) [g](docs/a.md#comment)\n\n[h]: lost.md\n",
        "docs/a.md": "# What's `new` (2FA)\n## Twice\n## Twice\n```sh\n# comment\n[i](fenced.md)\n```\n"
        "[j](../README.md) [k](#twice) [l](#thrice)\n",
    }
    assert list(broken_links(pages, list(pages))) == [
        "README.md: docs/gone.md: no such file",
        "README.md: docs/a.md#comment: no such heading",
        "README.md: lost.md: no such file",
        "docs/a.md: #thrice: no such heading",
    ]
