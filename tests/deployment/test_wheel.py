"""What pip installs, from a wheel and from git, away from the checkout and the Makefile."""

import ast
import importlib.metadata
import re
import shutil
import sys
import tomllib

import pytest

from tests.deployment.books import ENVIRONMENT, ROOT, SPARK_BIN, read_table, succeed

pytestmark = pytest.mark.deployment

PACKAGES = {"creditcore", "creditchecks", "creditlake"}
AWAY = {
    key: value
    for key, value in ENVIRONMENT.items()
    if key not in ("PYTHONPATH", "PYSPARK_PYTHON", "SPARK_HOME", "SPARK_LOCAL_IP")
    and key not in ("GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE")  # which a git hook would pass on
}


def install(requirement, folder):
    """Into a new environment, which borrows the dependencies but does not see the checkout."""
    log, venv = folder / "install.log", folder / "venv"
    succeed([sys.executable, "-m", "venv", "--without-pip", venv], log)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    succeed([*pip, "install", "--no-deps", "--no-compile", requirement], log, AWAY)
    site = next(venv.glob("lib/python*/site-packages"))
    (site / "borrowed.pth").write_text(str(SPARK_BIN.parents[1]))
    return site


def files(site):
    found = (path for name in PACKAGES for path in (site / name).rglob("*") if path.is_file())
    kept = (p for p in found if "__pycache__" not in p.parts and not p.name.startswith("."))
    return {path.relative_to(site): path.read_bytes() for path in kept}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A folder with the source archive, and the wheel that was built from it."""
    folder = tmp_path_factory.mktemp("built")
    succeed([sys.executable, "-m", "build", "--outdir", folder, ROOT], folder / "build.log", AWAY)
    return folder


@pytest.fixture(scope="module")
def from_wheel(built, tmp_path_factory):
    return install(next(built.glob("*.whl")), tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def from_git(built, tmp_path_factory):
    """The repository is a new one, so that it has what is not yet committed, as the wheel does."""
    folder = tmp_path_factory.mktemp("git")
    succeed(["tar", "-xzf", next(built.glob("*.tar.gz"))], folder / "git.log")
    repository = next(folder.glob("creditlake-*"))
    (repository / "PKG-INFO").unlink()
    git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]):
        succeed([*git, *step], folder / "git.log", AWAY)
    return install(f"git+{repository.as_uri()}", folder)


@pytest.fixture(params=["from_wheel", "from_git"])
def site(request):
    return request.getfixturevalue(request.param)


def command(site):
    return site.parents[2] / "bin/creditlake"


def test_the_three_packages_are_installed_whole_and_alone(site):
    assert {path.name for path in site.iterdir() if not path.suffix} == PACKAGES
    sources = {**files(ROOT), **files(ROOT / "expectations"), **files(ROOT / "jobs")}
    assert {path for path in files(site) if "_shipped" not in path.parts} == set(sources)


def test_every_import_is_a_declared_dependency(from_wheel):
    def plain(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {*map(plain, project["dependencies"]), "py4j"}  # pyspark pins its own py4j
    imported = set()
    for path, source in files(from_wheel).items():
        if path.suffix == ".py" and "_shipped" not in path.parts:
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    imported.add(node.module.partition(".")[0])
    owners = importlib.metadata.packages_distributions()
    foreign = imported - PACKAGES - sys.stdlib_module_names
    assert "pyspark" in foreign
    assert [name for name in foreign if not declared & {*map(plain, owners.get(name, ()))}] == []


def test_the_starter_and_the_dag_come_with_it(site, tmp_path):
    succeed([command(site), "init"], tmp_path / "init.log", AWAY)
    assert "with DAG(" in succeed([command(site), "dag", "conf.yaml"], tmp_path / "dag.log", AWAY)


def test_in_a_clean_environment_without_java_the_mortgages_book_gives_its_figures(
    built, shared, tmp_path
):
    log, venv = tmp_path / "install.log", tmp_path / "venv"
    succeed([sys.executable, "-m", "venv", "--without-pip", venv], log)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "--no-compile"]
    succeed([*pip, "--constraint", ROOT / "constraints.txt", next(built.glob("*.whl"))], log, AWAY)
    for file in (shared / "books/mortgages").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    env = {**AWAY, "PATH": str(venv / "bin"), "JAVA_HOME": ""}
    succeed([venv / "bin/creditlake", "run", "conf.yaml"], tmp_path / "run.log", env)
    shutil.rmtree(venv)

    outcomes = read_table(tmp_path / "lake", "episodes")["outcome"].value_counts().to_dict()
    assert outcomes == {"cured": 18, "written_off": 12, "closed": 4, "open": 1}
    lgd = read_table(tmp_path / "lake", "parameters").query(
        "parameter == 'lgd' and method == 'mean'"
    )
    assert lgd["value"].tolist() == pytest.approx([0.176255] * 4, abs=5e-7)
    assert list(tmp_path.glob("lake/_reports/*.html"))
