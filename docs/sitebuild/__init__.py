"""The Sphinx extensions that build the manual. ``docs/development/index.md`` says what they do for a page's author."""

from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent


def write_folder(folder: Path, files: dict[str, str | bytes]) -> None:
    """Make a generated folder hold just these files. Those that are unchanged keep their times, and aren't reread."""
    folder.mkdir(exist_ok=True)
    for path in folder.iterdir():
        if path.name not in files:
            path.unlink()
    for name, content in files.items():
        path, data = folder / name, content.encode() if isinstance(content, str) else content
        if not path.exists() or path.read_bytes() != data:
            path.write_bytes(data)
