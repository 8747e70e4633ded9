"""Put the figures and tables that `deepo reproduce` wrote into docs/paper.md."""

import argparse
import re
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent


def main() -> None:
    """Replace the figure, and the table under it, of each experiment in the folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the --out folder of deepo reproduce")
    folder = parser.parse_args().folder
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    figures = sorted(folder.glob("*.png"))
    if not figures:
        parser.error(f"{folder} has no figures")
    for figure in figures:
        link = f"figures/paper_{figure.name}"
        old = re.search(rf"\({re.escape(link)}\)\n\n((\|.*\n)+)", page)
        if not old:
            parser.error(f"paper.md has no table under {link}")
        table = figure.with_suffix(".md").read_text(encoding="utf-8")
        page = page[: old.start(1)] + table + page[old.end(1) :]
        small = Image.open(figure).convert("RGB").quantize()
        small.save(DOCS / link, optimize=True)
    (DOCS / "paper.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
