"""PostgreSQL and an S3 server, on loopback."""

import os
import random
import shutil
import socket
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
import pytest
from pyarrow import fs

from tests.deployment.books import ENVIRONMENT, started, succeed, text, wait_for

PASSWORD, SECRET = "pass-of-the-ledger", "secret-of-the-bucket"


def program(name, *folders):
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], *map(str, folders)]))
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return Path(found)


def free_ports(count):
    """Below the range from which the kernel gives them out by itself."""
    with ExitStack() as held:
        ports = []
        while len(ports) < count:
            try:
                address = ("127.0.0.1", random.randrange(15_000, 30_000))
                ports.append(held.enter_context(socket.create_server(address)).getsockname()[1])
            except OSError:
                continue
        return ports


@contextmanager
def postgresql():
    """The URL, whose user has `PASSWORD`, and a connection."""
    initdb = program("initdb", *Path("/usr/lib/postgresql").glob("*/bin")).resolve()
    user, (port,) = "nobody" if os.geteuid() == 0 else None, free_ports(1)  # it refuses root
    with tempfile.TemporaryDirectory() as name:
        folder, log = Path(name), Path(name, "server.log")
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
        options = ["--username=risk", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        succeed([initdb, "--pgdata=data", "--encoding=UTF8", *options], log, user=user)
        command = [initdb.with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", port]
        with started([*command, "-k", "", "-F"], log, user=user) as server:
            wait_for(lambda: "ready to accept connections" in text(log), server, log)
            url = f"postgresql://risk@127.0.0.1:{port}/postgres"
            with psycopg.connect(url, password=PASSWORD, autocommit=True) as connection:
                yield url, connection


@contextmanager
def seaweedfs(folder):
    """The variables that name its keys and endpoint, and a client. Its bucket is `bank`."""
    roles = [
        f"{role}.port{kind}"
        for role in ("s3", "master", "volume", "filer")
        for kind in ("", ".grpc")
    ]
    ports = dict(zip(roles, free_ports(len(roles)), strict=True))
    variables = {
        "AWS_ACCESS_KEY_ID": "risk",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}",
        "AWS_ALLOW_HTTP": "true",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    command = [program("weed"), "server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=."]
    command += ["-master.telemetry=false", "-master.volumeSizeLimitMB=64", "-volume.max=100"]
    command += [f"-{role}={port}" for role, port in ports.items()] + ["-s3.port.iceberg=0"]
    log = folder / "server.log"
    client = fs.S3FileSystem(
        access_key="risk",
        secret_key=SECRET,
        region="us-east-1",
        endpoint_override=variables["AWS_ENDPOINT_URL"],
        allow_bucket_creation=True,
    )

    def is_ready():
        try:
            client.create_dir("bank")
            with client.open_output_stream("bank/ready") as file:
                file.write(b"yes")
        except OSError:
            return False
        return True

    with started(command, log, ENVIRONMENT | variables) as server:
        wait_for(is_ready, server, log, every=0.5)
        yield variables, client
