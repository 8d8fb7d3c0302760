import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fedrecon
from fedrecon.demo.economy import generate
from fedrecon.demo.sites import write_network
from fedrecon.errors import InputError
from tests.ingest.formats.test_storage import TYPED_IDS, write_zones
from tests.ingest.traps import TRAPS
from tests.networks import links_of
from tests.pages import run, started
from tests.service.world import free_port, until


def test_spark_is_not_started_for_a_file_that_it_cannot_take(read):
    with pytest.raises(InputError, match="Spark cannot take"):
        read("title\npayer,payee,amount\na,b,1\n", engine="spark")


@pytest.fixture(scope="module")
def cluster():
    """Two executors, each a process of its own, on loopback."""
    import pyspark
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "127.0.0.1")
        patch.setenv("SPARK_HOME", os.path.dirname(pyspark.__file__))
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")  # three short-lived JVMs
        settings = {
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.host": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.sql.shuffle.partitions": "4",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
            "spark.cores.max": "2",
        }
        session = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
        yield session
        session.stop()


def tasks_by_executor(session):
    executors = session.sparkContext._jsc.sc().statusStore().executorList(True)
    summaries = (executors.apply(at) for at in range(executors.size()))
    return {summary.id(): summary.completedTasks() for summary in summaries if summary.id() != "driver"}


@pytest.mark.spark
@pytest.mark.timeout(600)
def test_two_executors_give_duckdbs_links_and_delta(read, tmp_path, cluster):
    payments, firms = write_network(generate(2000, 10, seed=0), tmp_path)
    table, rng = pq.read_table(payments), np.random.default_rng(0)
    for day in ("2022-03-01", "2022-03-02", "2023-03-01"):
        (folder := tmp_path / "it's [all]" / f"date={day}").mkdir(parents=True)
        status = pa.array(rng.choice(["booked", "Pending"], len(table)))
        pq.write_table(table.append_column("status", status), folder / "0.parquet")
    ours, sparks = (read(folder.parent, firms, period="2022", engine=engine) for engine in ("duckdb", "spark"))
    assert links_of(sparks.network) == pytest.approx(links_of(ours.network), rel=1e-14)
    assert sparks.dropped == ours.dropped and set(ours.dropped) == {"pending", "outside_period"}
    assert fedrecon.fit(sparks.network).delta == pytest.approx(fedrecon.fit(ours.network).delta, rel=1e-12, abs=0)
    tasks = tasks_by_executor(cluster)
    assert len(tasks) == 2 and all(tasks.values())


@pytest.mark.spark
@pytest.mark.timeout(600)
def test_spark_reads_a_csv_of_bookings_and_loses_no_bad_row(read, cluster):
    bookings = (
        'account;counterparty;amount;currency\n"a;""1""";b\\;-10,5;EUR\nb\\;"a;""1""";10,5;EUR\nc;;3;EUR\nc;d;1;CHF\n'
    )
    ours, sparks = (read(bookings, currency="EUR", engine=engine) for engine in ("duckdb", "spark"))
    assert (links_of(sparks.network), sparks.dropped) == (links_of(ours.network), ours.dropped)
    bookings = bookings.replace("CHF", "EUR") + "c;d;1;EUR\n" * 10_000  # past the first rows, which DuckDB looks at
    for row, cause in [
        ("c;d;x;EUR\n", "line 10006"),
        ("c;d;1\n", "Spark at .* failed"),
        ("c;d;1.000,5;EUR\n", "thousands marks"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(bookings + row, engine="spark")


@pytest.mark.spark
@pytest.mark.timeout(600)
def test_spark_reads_each_trap_as_duckdb_does_or_refuses_it(read, cluster):
    refused = set()
    for name, (text, links, dropped) in TRAPS.items():
        try:
            reading = read(text, engine="spark")
        except InputError as error:
            assert "Leave out --engine spark" in error.remedy, name
            refused.add(name)
        else:
            assert (links_of(reading.network), reading.dropped) == (links, dropped), name
    assert refused == {"guards", "Dutch footer"}


@pytest.mark.spark
def test_spark_reads_typed_columns_and_refuses_what_it_would_misread(read, tmp_path, cluster, monkeypatch):
    monkeypatch.delattr(type(cluster), "newSession")  # as in some versions of Spark Connect
    cluster.conf.set("spark.sql.session.timeZone", "Asia/Seoul")
    (folder := tmp_path / "zones").mkdir()
    expected = write_zones(folder)
    assert links_of(read(folder, period="2022", engine="spark").network) == expected
    assert (cluster.conf.get("spark.sql.session.timeZone"), cluster.catalog.listTables()) == ("Asia/Seoul", [])
    assert links_of(read(TYPED_IDS, engine="spark").network) == links_of(read(TYPED_IDS).network)
    with pytest.raises(InputError, match="line break inside a field"):
        read('payer,payee,amount,memo\na,b,1,"x\nc,d,2,y"\n', engine="spark")
    with pytest.raises(InputError, match="Spark would misread"):
        read(gzip.compress(b"payer,payee,amount\na,b,1\n"), engine="spark")


@pytest.mark.spark
def test_the_command_starts_and_stops_a_local_spark(tmp_path):
    (tmp_path / "p.csv").write_text("payer,payee,amount\na,b,1.5\na,b,2\n")
    command = [sys.executable, "-m", "fedrecon", "inspect", tmp_path / "p.csv", "--engine", "spark", "--json"]
    process = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert json.loads(process.stdout)["total"] == 3.5


@pytest.mark.spark
def test_a_spark_connect_server_gives_the_same_links(tmp_path, run_cli):
    port = free_port()
    settings = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
    }
    (tmp_path / "server.py").write_text(
        "import pathlib, time, pyspark.sql\n"
        f"pyspark.sql.SparkSession.builder.master('local[1]').config(map={settings}).getOrCreate()\n"
        "pathlib.Path('ready').touch(), time.sleep(200)\n"
    )
    payments, firms = write_network(generate(500, 5, seed=0), tmp_path, ".csv")
    with started("SPARK_LOCAL_IP=127.0.0.1 python server.py", tmp_path):
        until((tmp_path / "ready").exists)
        options = f"--engine spark --spark-url sc://127.0.0.1:{port} --json"
        run(f"fedrecon fit payments.csv --firms firms.csv {options} >fit.json", tmp_path)
    sparks, ours = (
        json.loads((tmp_path / "fit.json").read_text()),
        run_cli("fit", payments, "--firms", firms, "--json").json,
    )
    assert (sparks["links"], sparks["delta"]) == (ours["links"], ours["delta"])
