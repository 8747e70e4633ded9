"""What a benchmark prints."""


def table(text):
    """Return the cells of every line of the tables in some text."""
    rows = [line.strip("| ").split("|") for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows]
