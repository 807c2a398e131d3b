"""The embedded engine, Apache Spark and Spark Connect give the same tables, on the same lakes."""

import shutil
import socket
import sys
from pathlib import Path

import filelock
import pytest
import yaml
from deltalake import DeltaTable

from creditlake.demo import write_demo
from creditlake.lake.spark_tables import PROPERTIES
from creditlake.pipeline.lake_tables import stored_tables
from tests.deployment.books import (
    CREDITLAKE,
    ENVIRONMENT,
    PATIENCE,
    QUICK,
    SPARK_BIN,
    assert_same_tables,
    kill,
    read_table,
    started,
    succeed,
    tail,
    text,
    wait_for,
    write_conf,
)
from tests.deployment.environments import environment_of

BOOKS = ("demo", "mortgages", "cards")
ENGINES = ("embedded", "apache", "connect")
# One process for all the books, so that Apache Spark starts once.
RUN_EACH = "import sys, creditlake; [creditlake.run(conf) for conf in sys.argv[1:]]"


@pytest.fixture(scope="module")
def remote(jars, tmp_path_factory):
    """Apache Spark's own Connect server, with Delta."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = {
        **QUICK,
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.databricks.delta.snapshotPartitions": "1",
        "spark.driver.extraClassPath": ":".join(map(str, jars.glob("*.jar"))),
    }
    command = [SPARK_BIN / "spark-submit", "--master", "local[2]"]
    command += [f"--conf={key}={value}" for key, value in settings.items()]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    log = tmp_path_factory.mktemp("connect") / "server.log"
    with started([*command, "spark-internal"], log) as server:
        wait_for(lambda: "Spark Connect server started" in text(log), server, log)
        yield f"sc://127.0.0.1:{port}"


@pytest.fixture(scope="module")
def settings_for(request, jars):
    def settings(engine):
        if engine == "connect":
            return {"remote": request.getfixturevalue("remote")}
        return {"conf": QUICK, "jars": str(jars)} if engine == "apache" else {}

    return settings


@pytest.fixture(scope="module")
def lakes(settings_for, tmp_path_factory):
    """Gives the folder that has a lake for each book, run on an engine."""
    folder, shared = tmp_path_factory.mktemp("engines"), Path(__file__).parents[3] / "shared"
    write_demo(folder / "demo")
    for book in shared.glob("books/*"):
        shutil.copytree(book, folder / book.name, copy_function=shutil.copyfile)
        (folder / book.name).chmod(0o755)

    def lake(engine, book):
        if not (folder / book).exists():
            pytest.skip("the real books are not in ../shared")
        if not (folder / f"{engine}.log").exists():
            confs = []
            for given in folder.glob("*/conf.yaml"):
                own = {"lake": engine, "spark": settings_for(engine)}
                confs.append(given.with_name(f"{engine}.yaml"))
                settings = yaml.safe_load(given.read_text()) | own
                confs[-1].write_text(yaml.safe_dump(settings, sort_keys=False))
            succeed([sys.executable, "-c", RUN_EACH, *confs], folder / f"{engine}.log")
        return folder / book / engine

    return lake


@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("engine", ["embedded", "connect"])
def test_every_table_is_that_of_apache_spark(lakes, engine, book):
    found, reference = lakes(engine, book), lakes("apache", book)
    assert set(read_table(found, "runs")["engine"]) == {engine}
    assert set(read_table(reference, "runs")["engine"]) == {"apache"}
    assert_same_tables(found, reference, filled=("episodes", "parameters", "loss_distribution"))


@pytest.mark.parametrize("engine", ENGINES)
def test_every_table_has_its_comments_and_properties(lakes, engine):
    logs = list(lakes(engine, "demo").glob("*/_delta_log"))
    assert len(logs) == len(stored_tables())
    for log in logs:
        table, delta = stored_tables()[log.parent.name], DeltaTable(log.parent)
        assert delta.metadata().description == table.comment
        assert PROPERTIES.items() <= delta.metadata().configuration.items()
        assert (delta.protocol().min_reader_version, delta.protocol().min_writer_version) == (1, 2)
        comments = {field.name: field.metadata.get("comment") for field in delta.schema().fields}
        assert [comments[c.name] for c in table.stored_columns] == [
            c.comment for c in table.stored_columns
        ]


def test_each_engine_carries_on_after_another_is_locked_out_killed_and_refuses(
    settings_for, tmp_path
):
    odd, log, lake = "O'Brien & Co", tmp_path / "run.log", tmp_path / "a lake"
    banks = {odd: {"path": "odd"}, "bad": {"path": "bad"}}

    def send(bank, ead, pd=0.1):
        (tmp_path / bank).mkdir(exist_ok=True)
        (tmp_path / bank / "exposures.csv").write_text(f"obligor_id,ead,pd,lgd\na,{ead},{pd},0.5\n")

    def command(engine):
        own = {"lake": lake.name, "spark": settings_for(engine), "lock_wait_seconds": 0}
        return [*CREDITLAKE, "run", write_conf(tmp_path, banks, **own), "--only", "ingest"]

    def status(engine):
        with started(command(engine), log) as process:
            return process.wait(PATIENCE)

    def is_writing():
        return (lake / "pending_writes/_delta_log").exists() and len(
            read_table(lake, "pending_writes")
        )

    lake.mkdir()
    send("bad", 1, pd=7)
    versions = {}
    for ead, (killed, next_one) in enumerate(zip(ENGINES, ENGINES[1:] + ENGINES[:1], strict=True)):
        send("odd", 100 + ead)
        with filelock.FileLock(lake / "_lock"):
            assert status(killed) == 1, tail(log)
        with started(command(killed), log) as process:
            wait_for(is_writing, process, log, every=0.002)
            kill(process)
        assert status(next_one) == 3, tail(log)
        assert read_table(lake, "exposures")[["bank_id", "ead"]].values.tolist() == [
            [odd, 100 + ead]
        ]
        versions[DeltaTable(lake / "exposures").version()] = 100 + ead
    assert text(log).count("still using the lake") == 3
    assert text(log).count("undoing the unfinished writes") == 3
    for version, ead in versions.items():
        assert read_table(lake, "exposures", version)["ead"].tolist() == [ead]


@pytest.mark.parametrize("engine", ["apache", "embedded"])
def test_pyspark_4_0_gives_the_same_tables(banks, local_lake, tmp_path, engine):
    python = environment_of("spark-4.0", tmp_path / "install.log", borrow=True) / "python"
    env = {key: value for key, value in ENVIRONMENT.items() if key != "SPARK_HOME"}
    conf = write_conf(tmp_path, banks, spark={"conf": QUICK} if engine == "apache" else {})
    work = tmp_path / "work"
    work.mkdir()
    run = [python, "-m", "creditlake", "run", conf]
    succeed(run, work / "run.log", env | {"PYSPARK_PYTHON": str(python)})
    assert '"pyspark": "4.0.' in read_table(tmp_path / "lake", "runs")["library_versions"][0]
    assert_same_tables(tmp_path / "lake", local_lake)
    assert [path.name for path in work.iterdir()] == ["run.log"]


@pytest.mark.parametrize("engine", ["apache", "connect"])
def test_a_pool_in_pieces_has_the_tables_of_one_task(settings_for, banks, tmp_path, engine):
    own = {"edition": 2, "parameters": {"leq": {"resamples": 50, "folds": 2}}}
    jobs = "only=['ingest', 'realised', 'parameters']"
    conf = write_conf(tmp_path, banks, lake="whole", spark={}, **own)
    succeed(
        [sys.executable, "-c", f"import creditlake; creditlake.run('{conf}', {jobs})"],
        tmp_path / "whole.log",
    )
    episodes = read_table(tmp_path / "whole", "episodes").query("excluded.isna()")
    script = (
        "import creditlake; from creditlake.runtime import pieces; pieces._MERGED_AT_ONCE = 2; "
        f"pieces.ROWS_PER_PIECE = {len(episodes) - 1}; creditlake.run('{conf}', {jobs})"
    )
    write_conf(tmp_path, banks, lake="spread", spark=settings_for(engine), **own)
    succeed([sys.executable, "-c", script], tmp_path / "spread.log")
    assert_same_tables(tmp_path / "spread", tmp_path / "whole", ("parameters", "leq_comparison"))
