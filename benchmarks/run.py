"""Run the benchmarks, each in its own process, and put their tables and the scaling plot in the docs.

A page takes all the Markdown tables that NAME.py prints between ``<!-- bench: NAME -->`` and ``<!-- /bench -->``, or
its second alone after ``<!-- bench: NAME 2 -->``. A script that fails, or lacks its peer, leaves its tables alone.
"""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

from measure import PEER_IS_MISSING
from scaling_plot import draw_scaling

ROOT = Path(__file__).resolve().parents[1]
NOT_BENCHMARKS = {"eustace", "exact_field", "measure", "run", "satellite_choice", "scaling_plot"}
"""Helpers, and long studies whose pages discuss one run in their prose."""
_TABLE = re.compile(r"^\|.*\|\n\|[-:| ]+\|\n(?:\|.*\|\n)+", re.MULTILINE)


def run_script(script: Path) -> tuple[int, str]:
    """Its exit status and its output, which is also shown as it comes."""
    lines = []
    with subprocess.Popen([sys.executable, "-u", script], stdout=subprocess.PIPE, text=True) as child:
        for line in child.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    return child.returncode, "".join(lines)


def rewritten(page: str, name: str, tables: list[str]) -> str:
    def replace(found: re.Match) -> str:
        chosen = tables[int(found[2]) - 1 : int(found[2])] if found[2] else tables
        if not chosen:
            raise ValueError(f"it printed {len(tables)} tables, which are too few for {found[1]}")
        if not found[3]:
            raise ValueError(f"{found[1]} has no <!-- /bench --> of its own")
        return "\n".join([found[1], "", *chosen, found[3]])

    opening = rf"^(<!-- bench: {re.escape(name)}(?: ([1-9]\d*))? -->)$"
    return re.sub(opening + r"(?:(?!<!-- /?bench).)*(<!-- /bench -->)?", replace, page, flags=re.DOTALL | re.MULTILINE)


def publish(name: str, output: str, docs: Path) -> str:
    """Change every page that shows this benchmark, or none, and say which."""
    tables = _TABLE.findall(output + "\n")
    old = {path: path.read_text(encoding="utf-8") for path in sorted(docs.rglob("*.md"))}
    marker = re.compile(rf"^<!-- bench: {re.escape(name)} ", re.MULTILINE)
    new = {path: rewritten(page, name, tables) for path, page in old.items() if marker.search(page)}
    if name == "scale":
        draw_scaling("".join(tables), docs / "appendix" / "figures" / "scaling.png")
    for path, page in new.items():
        path.with_suffix(".tmp").write_text(page, encoding="utf-8")
        path.with_suffix(".tmp").replace(path)
    return "written to " + ", ".join(path.name for path in new) if new else "no page has its marker"


def main(arguments: list[str] | None = None, root: Path = ROOT) -> int:
    scripts = {path.stem: path for path in sorted(root.glob("benchmarks/*.py")) if path.stem not in NOT_BENCHMARKS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(scripts)}")
    parser.add_argument("--saved", action="store_true", help="run nothing, and use the outputs kept in build/bench")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(scripts):
        parser.error(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(scripts)}.")
    (kept := root / "build" / "bench").mkdir(parents=True, exist_ok=True)
    outcomes = {}
    for name in options.names or [each for each in scripts if not options.saved or (kept / f"{each}.md").exists()]:
        try:
            if not options.saved:
                print(f"\n## {name}", flush=True)
                began = time.perf_counter()
                status, output = run_script(scripts[name])
                print(f"\n{name} took {time.perf_counter() - began:.0f} seconds.", flush=True)
                (kept / f"{name}{'.failed' if status else ''}.md").write_text(output, encoding="utf-8")
                if status == PEER_IS_MISSING:
                    outcomes[name] = "skipped, as its peer is missing. The install command is above."
                    continue
                if status:
                    raise ValueError(f"it ended with status {status}")
            outcomes[name] = publish(name, (kept / f"{name}.md").read_text(encoding="utf-8"), root / "docs")
        except (ValueError, OSError) as error:
            outcomes[name] = f"FAILED, and its tables are kept: {error}"
    print("", *(f"{name}: {outcome}" for name, outcome in outcomes.items()), sep="\n")
    return int(any(outcome.startswith("FAILED") for outcome in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
