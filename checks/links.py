"""Checks every relative link and anchor of the README and the manual, and that both tables of contents are whole."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
SUMMARY = ROOT / "docs/SUMMARY.md"


def prose(page: Path) -> str:
    """A page with its code blocks blanked, line for line."""
    text = page.read_text("utf-8")
    return re.sub(r"(?ms)^ *```.*?^ *```", lambda block: "\n" * block[0].count("\n"), text)


def anchors(page: Path) -> set[str]:
    """As mdBook and GitHub make them of the headings; a repeated one is numbered."""
    headings = re.findall(r"(?m)^#+ +(.*?) *$", re.sub(r"\]\([^)]*\)", "]", prose(page)))
    slugs = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {
        f"{slug}-{repeat}" if repeat else slug for slug, count in slugs.items() for repeat in range(count)
    }


def links(page: Path) -> Iterator[tuple[int, Path, str]]:
    """The line, file and anchor of each relative link or image."""
    text = re.sub(r"`[^`]*`", lambda code: "\n" * code[0].count("\n"), prose(page))
    for link in re.finditer(r"(?m)(?:\]\(|^\[[^\]]+\]: +)([^)\s]+)", text):
        if not re.match(r"\w+:", link[1]):
            path, _, anchor = unquote(link[1]).partition("#")
            target = (page.parent / path).resolve() if path else page
            yield text.count("\n", 0, link.start()) + 1, target, anchor


def faults() -> Iterator[str]:
    manual = sorted(set(ROOT.glob("docs/*.md")) - {SUMMARY})
    for page in (README, SUMMARY, ROOT / "results/README.md", *manual):
        for line, target, anchor in links(page):
            place = f"{page.relative_to(ROOT)}:{line}"
            if not target.exists():
                yield f"{place}: there is no {target}"
            elif anchor and (target.suffix != ".md" or anchor not in anchors(target)):
                yield f"{place}: {target.name} has no heading #{anchor}"
    for contents in (README, SUMMARY):
        listed = {target for _, target, _ in links(contents)}
        yield from (
            f"{contents.relative_to(ROOT)} lacks {page.name}" for page in manual if page not in listed
        )


def main() -> None:
    if found := list(faults()):
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
