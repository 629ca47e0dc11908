"""Check that a plain install needs no compiler, on each platform and Python that the manual names.

    pip install uv
    python .ci/platforms.py [EXTRA ...]

pip takes the newest release that the requirements allow, and compiles it if it has no wheel. So it isn't enough that
some older release has one: the install with wheels alone must be the same as the plain one. uv resolves both, from
metadata only. ``pip download --platform`` can't, because it evaluates markers for the machine that it runs on.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
PLATFORMS = {
    "x86_64-manylinux_2_28": PYTHONS,
    "aarch64-manylinux_2_28": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:3],
    "x86_64-pc-windows-msvc": PYTHONS,
}
MACOS = "15.0"


def resolve(platform: str, python: str, *options: str) -> set[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--no-header", "--no-annotate"]
    command += ["--python-platform", platform, "--python-version", python, "--no-python-downloads", *options]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": MACOS}
    done = subprocess.run(command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise LookupError(done.stderr)
    return set(done.stdout.split())


def check(platform: str, python: str, extras: list[str]) -> tuple[bool, str]:
    options = [f"--extra={extra}" for extra in extras]
    try:
        wheels = resolve(platform, python, "--only-binary=:all:", *options)
        compiled = resolve(platform, python, *options) - wheels
    except LookupError as error:
        return False, f"can't be resolved:\n{error}"
    if compiled:
        return False, f"with wheels alone, it can't have {', '.join(sorted(compiled))}"
    return True, "wheels, with METIS" if any(pin.startswith("pymetis") for pin in wheels) else "wheels, without METIS"


def main() -> int:
    cases = [(platform, python) for platform, pythons in PLATFORMS.items() for python in pythons]
    failures = 0
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda case: check(*case, extras=sys.argv[1:]), cases)
        for (platform, python), (passed, verdict) in zip(cases, results, strict=True):
            print(f"{'ok  ' if passed else 'FAIL'} {platform:23} {python}  {verdict}", flush=True)
            failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
