"""Each month, run creditlake's jobs as of the end of the month before.

A failed task is tried again, unless the configuration or a delivery was refused. When only some
banks are refused, the jobs go on for the others and `deliveries_accepted` fails the run. Once the
files have been sent again, clear `ingest` with its downstream tasks.

To run another date by hand, trigger the DAG with the parameter `as_of`.
"""

import datetime as dt

import pendulum
from airflow.providers.standard.hooks.subprocess import SubprocessHook
from airflow.sdk import DAG, BaseOperator, Context, Param, chain, task

try:
    from airflow.sdk import CronTriggerTimetable
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # where early releases of Airflow 3 have them
    from airflow.exceptions import AirflowFailException
    from airflow.timetables.trigger import CronTriggerTimetable

# `creditlake dag CONF` prints this file with these four filled in. Airflow does not import
# creditlake: the command starts it, in an environment of its own.
DAG_ID = "creditlake_monthly"
CONF = "/etc/creditlake/conf.yaml"
COMMAND = ["creditlake"]
JOBS = []

SCHEDULE = "0 6 5 * *"  # 06:00 on the fifth
TIME_ZONE = "UTC"
RETRIES = 2
RETRY_DELAY = dt.timedelta(minutes=10)

REFUSED = {2: "The configuration or a file was refused", 3: "The quality gate failed"}
SOME_BANKS_REFUSED = 4


def reporting_date(context: Context) -> str:
    """The same for every try of a run, and for a backfill of its month."""
    if given := context["params"]["as_of"]:
        return str(given)
    run = context["dag_run"]
    day = pendulum.instance(run.logical_date or run.run_after).in_timezone(TIME_ZONE).date()
    return day.replace(day=1).subtract(days=1).isoformat()


class CreditlakeJob(BaseOperator):
    """Runs the job that the task is named after, and returns whether no bank was refused."""

    _hook: SubprocessHook | None = None

    def execute(self, context: Context) -> bool:
        options = ["--as-of", reporting_date(context), "--only", self.task_id]
        options += ["--partial-status", str(SOME_BANKS_REFUSED)]
        self._hook = SubprocessHook()
        status = self._hook.run_command([*COMMAND, "run", CONF, *options]).exit_code
        if status in REFUSED:
            raise AirflowFailException(f"{REFUSED[status]}: see above. No retry would mend it.")
        if status not in (0, SOME_BANKS_REFUSED):
            raise RuntimeError(f"creditlake ended with status {status}: see above.")
        return status == 0

    def on_kill(self) -> None:
        if self._hook is not None:
            self._hook.send_sigterm()


@task(retries=0)
def deliveries_accepted(all_accepted: bool) -> None:
    if not all_accepted:
        raise AirflowFailException(
            "A bank's delivery was refused. The log of `ingest` and the table `warnings` say whose "
            "and why. The other banks' jobs go on."
        )


with DAG(
    DAG_ID,
    doc_md=__doc__,
    schedule=CronTriggerTimetable(SCHEDULE, timezone=TIME_ZONE),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": RETRIES, "retry_delay": RETRY_DELAY},
    params={"as_of": Param(None, type=["null", "string"], format="date")},
    tags=["creditlake"],
) as dag:
    # A backfill starts many runs at once, which would otherwise all queue at the lake's lock.
    jobs = [CreditlakeJob(task_id=job, max_active_tis_per_dag=1) for job in JOBS]
    chain(*jobs)
    deliveries_accepted(jobs[0].output)
