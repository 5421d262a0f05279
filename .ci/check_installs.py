"""Installs the last commit as a wheel, an sdist and a git URL, and uses it outside the clone.

    python .ci/check_installs.py python3.11 python3.12 python3.13

Each installation compiles the kernels and gets a new virtual environment.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEISENBERG_ENERGY = -44.12773989
NEWEST_PYTHON_FOR_OLDEST_LIBRARIES = (3, 12)  # they have no wheels for a later one
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
COMMANDS_BY_EXTRA = {
    "plot": "solve ising.toml --plot run.png",
    "scan": "scan ising.toml --vary g=0:2:3",
}
STATEMENTS_BY_EXTRA = {
    "tenpy": "H.to_tenpy()",
    "quimb": "H.to_quimb()",
    "openfermion": "am.from_openfermion(None)",
    "qiskit": "am.from_qiskit(None)",
    "pyscf": "am.from_pyscf(None)",
}
TESTS_ON_OLDEST = ["test_dependencies.py", "cli/test_model_file.py", "storage"]
OLDEST_EXTRAS = ["tenpy", "qiskit"]
FIRST_WITH_A_FEATURE = [("qiskit", ["qiskit==1.3"])]  # SparseObservable
TYPED_USE = """
import automps as am

reveal_type(am.local("X X").mpo(am.Chain("qubit", 4)))
am.Chain("qubit", "four")
"""


class Failure(Exception):
    pass


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


def call(*command: str | Path, folder: Path, status: int = 0) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    ending = f"{shlex.join(map(str, command))} exited with {done.returncode}"
    require(done.returncode == status, f"{ending}:\n{done.stdout}{done.stderr}")
    return done


class User:
    """An empty folder and a new virtual environment."""

    def __init__(self, python: str, parent: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=parent))
        call(python, "-m", "venv", "venv", folder=self.folder)

    def run(
        self, program: str, *arguments: str | Path, status: int = 0
    ) -> subprocess.CompletedProcess[str]:
        path = self.folder / "venv" / "bin" / program
        return call(path, *arguments, folder=self.folder, status=status)

    def install(self, *requirements: str | Path) -> None:
        self.run("pip", "install", "--no-compile", *requirements)

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", self.run("python", "-V").stdout)[:2]))

    def solves(self, *requirements: str | Path) -> None:
        self.install(*requirements)
        self.run("automps", "example", "heisenberg")
        report = json.loads(self.run("automps", "solve", "heisenberg.toml", "--json").stdout)
        require(abs(report["energy"] - HEISENBERG_ENERGY) < 1e-7, f"found {report['energy']}")


def check_sdist(sdist: Path, tracked: set[str]) -> None:
    with tarfile.open(sdist) as archive:
        held = {member.name.partition("/")[2] for member in archive if member.isfile()}
    made = {name for name in held if ".egg-info/" in name} | {"PKG-INFO", "setup.cfg"}
    differences = (held - made) ^ (tracked - {".gitignore"})
    require(not differences, f"missing or stray: {sorted(differences)}")


def check_wheel(wheel: Path, tracked: set[str]) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    require(any(name.endswith(".dist-info/licenses/LICENSE") for name in names), "no licence")
    held = {re.sub(r"\.[^./]+\.so$", ".pyx", name) for name in names if ".dist-info/" not in name}
    sources = {name.removeprefix("src/") for name in tracked if name.startswith("src/")}
    differences = held ^ {name for name in sources if not name.endswith((".pxd", ".pxi", ".h"))}
    differences |= {name for name in names if name.endswith(".pyx")}
    require(not differences, f"missing or stray: {sorted(differences)}")


def check_without_extras(user: User) -> None:
    user.run("automps", "example", "ising")
    for extra, command in COMMANDS_BY_EXTRA.items():
        refusal = user.run("automps", *command.split(), status=2).stderr
        require(f"[{extra}]" in refusal, refusal)
    for extra, statement in STATEMENTS_BY_EXTRA.items():
        script = f"import automps as am; H = am.local('X X').mpo(am.Chain('qubit', 4)); {statement}"
        refusal = user.run("python", "-c", script, status=1).stderr.splitlines()[-1]
        require("AutompsError" in refusal and f"[{extra}]" in refusal, refusal)
    # The user's folder stands in for a PATH without Graphviz.
    draw = ("env", f"PATH={user.folder}", "venv/bin/automps", "draw", "heisenberg.toml", "-o")
    refusal = call(*draw, "picture.svg", folder=user.folder, status=2).stderr
    require("Graphviz" in refusal, refusal)
    call(*draw, "picture.dot", folder=user.folder)


def check_types(user: User) -> None:
    user.install("mypy")
    report = user.run("mypy", "--strict", "-c", TYPED_USE, status=1).stdout
    require('.MPO"' in report and "[arg-type]" in report and "Found 1 error" in report, report)


def lowest(requirements: list[str]) -> list[str]:
    return [requirement.replace(">=", "==") for requirement in requirements]


def run_tests(user: User, clone: Path, *paths: str) -> None:
    """The clone's tests, on the installed package."""
    user.install("pytest", "hypothesis")
    user.run("pytest", "-p", "no:cacheprovider", *(clone / "tests" / path for path in paths))


def check_oldest(user: User, wheel: Path, clone: Path, dependencies: list[str]) -> None:
    user.solves(wheel, *lowest(dependencies))
    user.run("automps", "example", "molecule")
    user.run("automps", "solve", "molecule.toml", "--out", "run.h5")
    user.run("automps", "solve", "molecule.toml", "--resume", "run.h5")
    run_tests(user, clone, *TESTS_ON_OLDEST)
    user.install("--upgrade", "numpy", "scipy")  # threadpoolctl must know their BLAS too
    run_tests(user, clone, "test_dependencies.py")


def check_oldest_extra(user: User, wheel: Path, clone: Path, extra: str, pins: list[str]) -> None:
    user.install(wheel, *pins)
    run_tests(user, clone, f"interop/test_{extra}.py")


def passes(title: str, check: Callable[..., None], *arguments: object) -> bool:
    try:
        check(*arguments)
    except Failure as failure:
        print(f"FAILED  {title}: {failure}", flush=True)
        return False
    print(f"ok      {title}", flush=True)
    return True


def check_python(python: str, scratch: Path) -> bool:
    clone, builder = scratch / "clone", User(python, scratch)
    call("git", "clone", ROOT, clone, folder=scratch)
    tracked = set(call("git", "ls-files", folder=clone).stdout.splitlines())
    project = tomllib.loads((clone / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    builder.install("build")
    builder.run("python", "-m", "build", "--outdir", scratch, clone)  # the wheel from the sdist
    [sdist], [wheel] = scratch.glob("*.tar.gz"), scratch.glob("*.whl")

    user = User(python, scratch)
    results = [
        passes("the sdist holds the repository's files", check_sdist, sdist, tracked),
        passes("the wheel holds the package and its licence", check_wheel, wheel, tracked),
        passes("the wheel solves", user.solves, wheel),
        passes("a missing extra is named", check_without_extras, user),
        passes("mypy sees the types", check_types, user),
    ]
    if user.version() <= NEWEST_PYTHON_FOR_OLDEST_LIBRARIES:
        arguments = User(python, scratch), wheel, clone, project["dependencies"]
        results.append(passes("the wheel works on the oldest libraries", check_oldest, *arguments))
        oldest = [(name, lowest(project["optional-dependencies"][name])) for name in OLDEST_EXTRAS]
        for extra, pins in oldest + FIRST_WITH_A_FEATURE:
            arguments = User(python, scratch), wheel, clone, extra, pins
            results.append(passes(f"it works with {pins[0]}", check_oldest_extra, *arguments))
    for title, source in (("the sdist", sdist), ("the git URL", f"git+{clone.as_uri()}")):
        results.append(passes(f"{title} solves", User(python, scratch).solves, source))
    return all(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="+", metavar="PYTHON", type=interpreter)
    results = []
    for python in parser.parse_args().pythons:
        print(f"== {python}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                results.append(check_python(python, Path(scratch)))
            except Failure as failure:
                print(f"FAILED  building: {failure}", flush=True)
                results.append(False)
    sys.exit(not all(results))


def interpreter(name: str) -> str:
    """Its whole path, which still holds in another folder."""
    path = shutil.which(name)
    if path is None:
        raise argparse.ArgumentTypeError(f"there is no interpreter {name}")
    return os.path.abspath(path)


if __name__ == "__main__":
    main()
