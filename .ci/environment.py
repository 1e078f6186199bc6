"""Install Armwise as a user would, without the pins, then run the demo and some quick tests.

    python .ci/environment.py newest    whatever pip chooses today
    python .ci/environment.py lowest    each library at its lower bound in pyproject.toml

The environment is made with the Python that runs this script, in .venv-newest or .venv-lowest.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ["postgres", "spss"]
TEST_TOOLS = ["hypothesis", "playwright", "psutil", "pytest", "pytest-timeout"]
# Where libraries differ most: reading files, the web stack, SQL, and what users have stored.
QUICK_TESTS = [
    "tests/analysis/files/logs",
    "tests/analysis/mathematics/inference/test_nominal.py",
    "tests/analysis/records",
    "tests/experiment_server/api/test_calls.py",
    "tests/experiment_server/api/test_exports.py",
    "tests/experiment_server/cli/test_file_commands.py",
    "tests/experiment_server/cli/test_help.py",
    "tests/experiment_server/store",
    "tests/experiment_server/web/test_hosted_page.py",
    "tests/saved",
]


def lowest_versions() -> list[str]:
    """`numpy>=2.2` becomes `numpy==2.2`, and so on for every library."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
    wanted = [*project["dependencies"], *extras]
    if unbounded := [each for each in wanted if ">=" not in each]:
        sys.exit(f"pyproject.toml gives no lower bound for {', '.join(unbounded)}.")
    return [each.replace(">=", "==") for each in wanted]


def install(home: Path, versions: list[str]) -> Path:
    """A new environment; gives the folder of its programs."""
    venv.create(home, clear=True, symlinks=os.name == "posix")
    programs = home / ("bin" if os.name == "posix" else "Scripts")
    pip = [sys.executable, "-m", "pip", "--python", home, "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, f"{ROOT}[{','.join(EXTRAS)}]", *versions, *TEST_TOOLS], check=True)
    return programs


def run_demo(programs: Path) -> None:
    """From an empty folder, so that only what was installed can be imported."""
    with tempfile.TemporaryDirectory() as folder:
        for command in (["demo", "--out", "."], ["verify", "bundle.zip"]):
            subprocess.run([programs / "armwise", *command], cwd=folder, check=True)
        check = "import armwise; assert armwise.verify('bundle.zip').ok"
        subprocess.run([programs / "python", "-c", check], cwd=folder, check=True)
        if "<svg" not in Path(folder, "report.html").read_text(encoding="utf-8"):
            sys.exit("The demo's report has no figure.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("libraries", choices=["newest", "lowest"])
    libraries = parser.parse_args().libraries
    versions = lowest_versions() if libraries == "lowest" else []
    programs = install(ROOT / f".venv-{libraries}", versions)
    run_demo(programs)
    subprocess.run([programs / "pytest", "--quiet", *QUICK_TESTS], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
