"""`creditlake dag`: the Airflow DAG, filled in for one configuration."""

import json
import re
import shlex
import sys
from typing import Annotated

import typer

from creditlake.cli.arguments import Conf
from creditlake.cli.shipped import shipped_text
from creditlake.errors import ConfigurationError
from creditlake.pipeline.jobs import NEEDS


def dag(
    conf: Conf,
    command: Annotated[
        str | None,
        typer.Option(help="How Airflow's workers start creditlake, if not with this Python."),
    ] = None,
    dag_id: Annotated[str, typer.Option(help="The DAG's name.")] = "creditlake_monthly",
) -> None:
    """Print a monthly Airflow 3 DAG, to save in Airflow's dags folder."""
    from creditlake.pipeline.configuration import load_configuration

    load_configuration(conf)
    if not re.fullmatch(r"[\w.-]{1,250}", dag_id):
        raise ConfigurationError(f"'{dag_id}' is no DAG id. Use letters, digits, _, . and -.")
    try:
        words = shlex.split(command or "") or [sys.executable, "-m", "creditlake"]
    except ValueError as error:
        raise ConfigurationError(f"--command cannot be read: {error}. Check its quotes.") from error
    values = {"DAG_ID": dag_id, "CONF": str(conf.absolute()), "COMMAND": words, "JOBS": list(NEEDS)}
    for line in shipped_text("jobs/airflow/creditlake_monthly.py").splitlines():
        name = line.partition(" = ")[0]
        filled = name in values and f"{name} = {json.dumps(values[name], ensure_ascii=False)}"
        typer.echo(filled or line)
