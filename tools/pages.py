"""Markdown tables, and putting them between a page's `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
_SLOT = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def fill(tables: Mapping[str, str], docs: Path = DOCS) -> list[Path]:
    """Returns the pages that hold these tables. A table with no place in any is an error."""
    texts = {page: page.read_text(encoding="utf-8") for page in sorted(docs.rglob("*.md"))}
    slots = {page: {slot[2] for slot in _SLOT.finditer(text)} for page, text in texts.items()}
    if homeless := set(tables).difference(*slots.values()):
        raise SystemExit(f"no page has a place for the table {min(homeless)}")

    def filled(slot: re.Match[str]) -> str:
        return f"{slot[1]}{tables[slot[2]].strip()}\n{slot[3]}" if slot[2] in tables else slot[0]

    pages = [page for page in texts if slots[page] & set(tables)]
    for page in pages:
        page.write_text(_SLOT.sub(filled, texts[page]), encoding="utf-8")
    return pages
