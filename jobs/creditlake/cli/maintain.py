"""`creditlake maintain`: compact and vacuum, after saying what history that gives up."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from creditlake.cli.arguments import Conf
from creditlake.errors import ConfigurationError

if TYPE_CHECKING:
    from creditlake.tools.maintain.plan import Plan


def maintain(
    conf: Conf,
    keep_days: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="DAYS",
            help="Vacuum: delete files that were replaced longer ago. Without it, all are kept.",
        ),
    ] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Do it, and not only say it.")] = False,
) -> None:
    """Compact and vacuum the lake. Says which runs could no longer be repeated."""
    from creditlake.pipeline.configuration import load_configuration

    settings = load_configuration(conf)

    from creditlake.pipeline.runner import open_lake
    from creditlake.runtime.progress import to_stderr
    from creditlake.tools.maintain.plan import carry_out, plan_maintenance

    lake = open_lake(settings)
    if lake.check_format() is None:
        raise ConfigurationError(f"No lake is at {settings.lake}. Check `lake`, or run the jobs.")
    with lake.engine, lake.locked(settings.lock_wait_seconds, to_stderr):
        plan = plan_maintenance(lake, keep_days)
        _describe(plan, keep_days)
        if plan.work and apply:
            carry_out(lake, plan, to_stderr)
            typer.echo("Done.")
        elif plan.work:
            typer.echo("Nothing was changed. Add --apply to do this.")


def _describe(plan: Plan, keep_days: int | None) -> None:
    if not plan.work:
        typer.echo("There is nothing to compact or delete.")
        return
    width = max(len(work.table.name) for work in plan.work)
    typer.echo(f"{'Table':{width}}  Files to merge  Files to delete  MB freed")
    for work in plan.work:
        freed = sum(file.size for file in work.deletions) / 1e6
        counts = f"{work.small_files:14,}  {len(work.deletions):15,}"
        typer.echo(f"{work.table.name:{width}}  {counts}  {freed:8,.1f}")
    if not any(work.deletions for work in plan.work):
        typer.echo("\nNo history is given up.")
        return
    typer.echo(
        f"\nThis gives up the table versions that were replaced over {keep_days} days ago. "
        "Current rows stay, for every as_of and scenario."
    )
    typer.echo(f"Runs that could still be repeated: {plan.kept_runs}")
    typer.echo(f"Runs that could no longer be repeated: {len(plan.lost_runs)}")
    for run in plan.lost_runs:
        about = f"as of {run.as_of}, scenario {run.scenario}"
        more = f" and {len(run.tables) - 3} more" if len(run.tables) > 3 else ""
        typer.echo(f"  {run.run_id}  {about}: needs old {', '.join(run.tables[:3])}{more}")
