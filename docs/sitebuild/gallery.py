"""The gallery: a page for each script of ``examples/``, with what it draws and prints."""

import ast
import contextlib
import hashlib
import io
import re
import runpy
import shutil
import warnings
from pathlib import Path
from unittest import mock

import matplotlib
from matplotlib import pyplot as plt
from PIL import Image
from sphinx.application import Sphinx
from sphinx.util import logging

from sitebuild import DOCS, write_folder
from sitebuild.inventory import gallery_scripts
from sitebuild.running import obstacle

SECTIONS = {
    "Maps and joint statements": "meuse|parana|tokyo|lattice",
    "Regions and lattices": "boston.*|ohio|germany|scotland|pines|rongelap",
    "Groups and survival": "seeds|epil|leuk",
    "Kinds of field": "field_.*",
    "Points, joint models and aggregated data": "dolphins|aftershocks|joint|longitudinal|jura|aggregated",
    "Meshes": "mesh_.*",
    "Advection and diffusion": "spate_.*",
    "Others": ".*",
}
_PLACE = "<!-- gallery -->"
_THUMBNAIL = (560, 400)

logger = logging.getLogger(__name__)


def _run(script: Path, cache: Path) -> Path:
    """The folder of what the script wrote. It gets its name only once the script has ended well."""
    done = cache / f"{script.stem}-{hashlib.sha256(script.read_bytes()).hexdigest()[:16]}"
    if done.exists():
        return done
    logger.info(f"running {script.name}")
    draft, printed = cache / "draft", io.StringIO()
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    with (
        contextlib.chdir(draft),
        contextlib.redirect_stdout(printed),
        mock.patch("sys.argv", [script.name]),
        matplotlib.rc_context(),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    for warning in caught:
        if issubclass(warning.category, UserWarning):
            print(f"{warning.category.__name__}: {warning.message}", file=printed)
    (draft / "printed.txt").write_text(printed.getvalue(), encoding="utf-8")
    return draft.rename(done)


def _pictures(folder: Path, code: str) -> list[Path]:
    """In the order in which the script names them."""
    found = [path for path in folder.iterdir() if path.suffix in (".png", ".gif")]
    return sorted(found, key=lambda path: (code.rfind(path.name), path.name))


def _thumbnail(picture: Path) -> bytes:
    with Image.open(picture) as image:
        small = image.convert("RGB")
    small.thumbnail(_THUMBNAIL, Image.Resampling.LANCZOS)
    small.save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


def _entry(app: Sphinx, script: Path) -> tuple[str, dict[str, str | bytes]]:
    """A script's card in the overview, and the files of its page."""
    code, name = script.read_text(encoding="utf-8"), script.stem
    summary = (ast.get_docstring(ast.parse(code)) or "").partition("\n")[0].partition(" Writes ")[0]
    page, card = [f"# {script.name}", summary], f"[{script.name}](gallery/{name}.md) {summary}"
    files: dict[str, str | bytes] = {}
    printed = ""
    if reason := obstacle(app.config, "gallery", code):
        page.append(f"```{{note}}\n{reason}\n```")
    else:
        folder = _run(script, Path(app.config.manual_cache).resolve() / "gallery")
        printed = (folder / "printed.txt").read_text(encoding="utf-8").rstrip()
        pictures = _pictures(folder, code)
        for picture in pictures:
            files[f"{name}.{picture.name}"] = picture.read_bytes()
            page.append(f"![{picture.name}, as the script draws it]({name}.{picture.name})")
        if pictures:
            files[f"{name}.small.png"] = _thumbnail(pictures[0])
            card = f"[![{name}](gallery/{name}.small.png)](gallery/{name}.md) {card}"
    page += [f"{{download}}`Download the script <../../examples/{script.name}>`", f"````python\n{code}````"]
    if printed:
        page += ["It prints:", f"````text\n{printed}\n````"]
    return card, files | {f"{name}.md": "\n\n".join(page) + "\n"}


def _generate(app: Sphinx) -> None:
    matplotlib.use("Agg")
    files: dict[str, str | bytes] = {}
    left, overview = gallery_scripts(), []
    for title, patterns in SECTIONS.items():
        scripts = [path for pattern in patterns.split("|") for path in left if re.fullmatch(pattern, path.stem)]
        left = [path for path in left if path not in scripts]
        if not scripts:
            continue
        cards = []
        for script in scripts:
            card, own = _entry(app, script)
            cards.append(f"- {card}")
            files |= own
        overview += [f"## {title}", "\n".join(["```{container} gallery", *cards, "```"])]
        overview += ["\n".join(["```{toctree}", ":hidden:", *(f"gallery/{path.stem}" for path in scripts), "```"])]
    write_folder(DOCS / "gallery", files | {"overview.txt": "\n\n".join(overview) + "\n"})


def _fill_overview(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "gallery":
        app.env.note_dependency(overview := DOCS / "gallery" / "overview.txt")
        source[0] = source[0].replace(_PLACE, overview.read_text(encoding="utf-8"))


def setup(app: Sphinx) -> None:
    app.setup_extension("sitebuild.running")
    app.connect("builder-inited", _generate)
    app.connect("source-read", _fill_overview)
