"""A preprocessor of mdBook, which fits pages that are written for a clone to a site that holds only docs/."""

import json
import re
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def front_page() -> dict[str, Any]:
    """The README, with its links as a page in docs/ would have them."""
    text = re.sub(r"\]\((?!#|\w+:)", "](../", (ROOT / "README.md").read_text("utf-8"))
    chapter = {"name": "Overview", "content": text.replace("](../docs/", "]("), "path": "index.md"}
    return {"Chapter": {**chapter, "sub_items": [], "parent_names": []}}


def flowchart_as_table(chart: re.Match[str]) -> str:
    """mdBook cannot draw Mermaid, so each box is listed with those that point to it."""
    labels: dict[str, str] = {}
    sources: dict[str, list[tuple[str, str]]] = {}
    for line in chart[1].splitlines()[1:]:
        parts = re.split(r"\s*-\.?->(?:\|(.*?)\|)?\s*", line.strip())
        names = []
        for part in parts[::2]:
            box = re.fullmatch(r'(\w+)(?:[\[(]+"?(.*?)"?[\])]+)?', part)
            if not box:
                sys.exit(f"checks/book.py cannot read this line of a flowchart: {line.strip()}")
            names.append(box[1])
            labels[box[1]] = box[2] or labels.get(box[1], box[1])
        for source, note, target in zip(names[:-1], parts[1::2], names[1:], strict=True):
            sources.setdefault(target, []).append((source, f" ({note})" if note else ""))
    rows = [
        f"| {labels[target]} | {'; '.join(labels[source] + note for source, note in arrows)} |"
        for target, arrows in sources.items()
    ]
    return "\n".join(["| Box | Is made from |", "|---|---|", *rows])


def adapt(items: list[Any]) -> None:
    for chapter in (item["Chapter"] for item in items if "Chapter" in item):
        text = re.sub(r"```mermaid\n(.*?)```", flowchart_as_table, chapter["content"], flags=re.DOTALL)
        text = text.replace("](../README.md", "](index.md")
        # The other files of a clone are not on the site. The text of a link to one is its path.
        chapter["content"] = re.sub(r"\[([^\[\]]*)\]\(\.\./[^)]*\)", r"\1", text)
        adapt(chapter["sub_items"])


def main() -> None:
    if sys.argv[1:2] == ["supports"]:
        return
    _, book = json.load(sys.stdin.buffer)
    items = book["items" if "items" in book else "sections"]  # the second is mdBook 0.4's
    items.insert(0, front_page())
    adapt(items)
    json.dump(book, sys.stdout)


if __name__ == "__main__":
    main()
