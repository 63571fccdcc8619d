"""Reading a page of the manual: its examples, its links and its anchors."""

import json
import re
import shlex
import textwrap
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, zip_longest

_FENCED = re.compile(
    r"^(?: *<!-- (?P<directive>file|picture|not run): (?P<argument>[^\n]+?) -->\s*\n)?"
    r"(?P<fence> *```)(?P<language>[^\n`]*)\n(?P<text>.*?)^(?P=fence) *$",
    re.M | re.S,
)
_SHELLS = ("sh", "bash")
_BETWEEN_COMMANDS = ("&&", "||", ";", "|")


@dataclass(frozen=True)
class Block:
    """A fenced block, with the comment before it and the ```text block right after it."""

    line: int
    language: str
    text: str
    file: str | None
    picture: str | None
    output: str | None

    @property
    def commands(self):
        """The words after `pvar` in each command of a shell block that calls it."""
        if self.language not in _SHELLS:
            return []
        lines = self.text.replace("\\\n", " ").splitlines()
        commands = [words for line in lines for words in _commands_in(line)]
        commands = [words[2:] if words[:2] == ["python", "-m"] else words for words in commands]
        return [words[1:] for words in commands if words[0] == "pvar"]

    @property
    def runs(self):
        return self.file is None and (self.language == "python" or bool(self.commands))


def _commands_in(line):
    words = shlex.shlex(line, posix=True, punctuation_chars=True)
    words.whitespace_split = True
    groups = groupby(words, lambda word: word in _BETWEEN_COMMANDS)
    return [list(command) for is_between, command in groups if not is_between]


def source(page):
    """Return the Markdown of a page or of a notebook."""
    text = page.read_text("utf-8")
    if page.suffix != ".ipynb":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n\n".join("".join(cell["source"]) for cell in cells)


def blocks(page):
    """Return a page's fenced blocks, but for those marked `not run`."""
    text = source(page)
    matches, found = list(_FENCED.finditer(text)), []
    for match, after in zip_longest(matches, matches[1:]):
        directive = {match["directive"]: match["argument"]}
        if "not run" in directive:
            continue
        is_followed = after and not text[match.end() : after.start("fence")].strip()
        found.append(
            Block(
                line=text.count("\n", 0, match.start("text")),
                language=match["language"].strip(),
                text=textwrap.dedent(match["text"]),
                file=directive.get("file"),
                picture=directive.get("picture"),
                output=after["text"] if is_followed and after["language"] == "text" else None,
            )
        )
    return found


def _prose(page):
    return _FENCED.sub("", source(page))


def links(page):
    """Return the file and the anchor, which may be empty, of each link within the repository."""
    prose = re.sub(r"`[^`]*`|\$\$.*?\$\$", "", _prose(page), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|mailto:)([^)#\s]*)#?([^)\s]*)\)", prose)
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def anchors(page):
    """Return the anchors that GitHub and the site make of a page's headings."""
    seen, found = Counter(), set()
    for heading in re.findall(r"^#+ +(.+?) *$", _prose(page), re.M):
        words = re.sub(r"\]\([^)]*\)", "", heading).lower()
        slug = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
        seen[slug] += 1
    return found


def listed_from(index):
    """Return the pages in the first column of an index's tables, and those that they list."""
    files = re.findall(r"^\| \[[^]]+\]\(([^)#]+\.(?:md|ipynb))\) \|", source(index), re.M)
    pages = {(index.parent / file).resolve() for file in files}
    indexes = [page for page in pages if page.name == "README.md" and page.exists()]
    return pages.union(*map(listed_from, indexes))
