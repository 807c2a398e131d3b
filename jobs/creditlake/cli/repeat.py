"""`creditlake repeat`: a past run again, from the settings and table versions in `runs`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf
from creditlake.errors import CreditlakeError

if TYPE_CHECKING:
    from creditlake.tools.repeat.rerun import Repeat


def repeat(
    conf: Conf,
    run_id: Annotated[
        str | None,
        typer.Argument(metavar="RUN_ID", help="From `runs`. Without it, the current results."),
    ] = None,
    into: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Where to write, in place of <lake>/_repeats/<new id>."),
    ] = None,
    as_of: AsOf = None,
) -> None:
    """Repeat a past run in a lake of its own, and say whether its figures match."""
    from creditlake.pipeline.configuration import Configuration, load_configuration

    settings = load_configuration(conf, as_of)
    if into is not None:  # under the rules of any lake's path
        place = settings.model_dump(mode="json", by_alias=True) | {"lake": into}
        into = Configuration.parsed(place, Path.cwd(), "--into").lake

    from creditlake.tools.printing import write_table
    from creditlake.tools.repeat.rerun import repeat_run

    done = repeat_run(settings, run_id, into)
    lines = [
        (job.run_id, job.job, table.name, found.rows, _WORDS[found.outcome].format(found))
        for job, table, found in done.verdicts
        if found.rows or found.outcome != "identical"
    ]
    write_table(sys.stdout, ["Run", "Job", "Table", "Rows", "Repeat"], lines)
    typer.echo(f"\nThe repeated tables are in {done.lake}. The current results are untouched.")
    outcomes = [found.outcome for _, _, found in done.verdicts]
    if "different" in outcomes:
        count = f"{outcomes.count('different')} of {len(lines)} tables"
        raise CreditlakeError(f"The repeat does NOT match, in {count}. {_why(done)}")
    if "vacuumed" in outcomes:
        raise CreditlakeError(
            "The figures were worked out again, but some cannot be checked: what the run wrote "
            "has been vacuumed since. Compare with an export or a backup made before then."
        )
    how = "but for rounding" if "rounding" in outcomes else "exactly"
    typer.echo(f"The repeat matches {how}.")


def _why(done: "Repeat") -> str:
    releases, said = " and ".join(done.other_versions), []
    if found := dict.fromkeys(one for own in done.corrected.values() for one in own):
        said.append(f"creditlake {releases} had faults that have since been corrected.")
    for correction in found:
        tables = ", ".join(name for name, own in done.corrected.items() if correction in own)
        said.append(f"\nA correction in {correction.release} can move {tables}. {correction.what}")
    if found:
        others = ", ".join(name for name, own in done.corrected.items() if not own)
        said.append(
            f"\nNo correction accounts for {others}. "
            if others
            else "\nSo a correction is why the run differs, unless its tables were changed. "
        )
    said.append(
        f"The run was made by creditlake {releases}: install that release, and repeat."
        if releases
        else "A table was changed outside creditlake, or a library's version differs."
    )
    return "".join(said)


_WORDS = {
    "identical": "identical",
    "rounding": "equal to within {0.largest:.0e}",
    "different": "DIFFERENT in {0.differing:,} rows",
    "vacuumed": "not compared: the past rows were vacuumed",
}
