import os
import subprocess
import sys


def test_the_first_run_says_that_it_compiles_and_the_next_loads_the_cache(tmp_path):
    code = "import inla_lite as il; il.fit('y ~ 1', {'y': [1.0, 2.0, 4.0]}).fixed"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    ]
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]
