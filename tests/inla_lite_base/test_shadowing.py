"""A user's own file, beside their script, with the name of one of our packages."""

import subprocess
import sys

import pytest

FIT = "import inla_lite as il; print(round(il.fit('y ~ 1', {'y': [1.0, 2.0, 6.0]}).fixed['mean'].item()))"
COMMAND = "from inla_lite_cli.main import main; raise SystemExit(main([*{}, '--out', 'out']))"


def run(code, folder, *own):
    for name in own:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("mine = True\n")
    (folder / "script.py").write_text(code)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("own", "code"),
    [
        ("mesh.py", FIT),
        ("mesh.py", f"import mesh; {FIT}"),
        ("mesh/__init__.py", FIT),
        ("mesh.py", "import excursions"),
        ("excursions.py", "from inla_lite_cli import report"),
        ("excursions.py", COMMAND.format(["fit", "data.csv", "--formula", "y ~ x"])),
        ("spate.py", COMMAND.format(["spate", "cube.nc"])),
    ],
)
def test_a_file_that_hides_a_needed_package_is_named(tmp_path, own, code):
    done = run(code, tmp_path, own)
    message = done.stderr.splitlines()[-1]
    assert done.returncode == 1
    assert f"{tmp_path.resolve() / own.partition('/')[0]} hides the package" in message
    assert "Rename it" in message


def test_a_folder_of_data_does_no_harm_or_is_named(tmp_path):
    """Python prefers a package on its path to such a folder, but prefers the folder to an editable install."""
    done = run("import inla_lite as il; print(il.mesh_1d([0, 1]).size)", tmp_path, "mesh/coast.csv")
    assert done.stdout == "2\n" or f"{tmp_path.resolve() / 'mesh'} hides the package" in done.stderr


@pytest.mark.parametrize(
    ("own", "code"),
    [(["excursions.py", "spate.py"], FIT), (["mesh.py", "excursions.py"], "import spate; spate.mcmc; print(3)")],
)
def test_a_file_that_hides_a_package_that_is_not_needed_does_no_harm(tmp_path, own, code):
    done = run(code, tmp_path, *own)
    assert done.stdout == "3\n", done.stderr
