"""`creditlake explain`: one facility, from its months down to its LGD, LEQ and provision."""

import json
import sys
from enum import StrEnum
from typing import Annotated

import typer

from creditlake.cli.arguments import AsOf, Conf


class Format(StrEnum):
    text = "text"
    json = "json"


def explain(
    conf: Conf,
    facility: Annotated[str, typer.Argument(metavar="FACILITY", help="Its facility_id.")],
    bank: Annotated[
        str | None, typer.Option("--bank", metavar="BANK", help="Where banks share that id.")
    ] = None,
    every_month: Annotated[
        bool, typer.Option("--every-month", help="Also list quiet months, and all those to come.")
    ] = False,
    form: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.text,
    as_of: AsOf = None,
) -> None:
    """Show why a facility defaulted or cured, each flow behind its LGD, and its provision."""
    from creditlake.pipeline.configuration import load_configuration

    settings = load_configuration(conf, as_of)

    from creditlake.tools.explain.facility import explain_facility
    from creditlake.tools.explain.provision import explain_provision
    from creditlake.tools.explain.provision_text import write_provision
    from creditlake.tools.explain.story import tell
    from creditlake.tools.explain.text import write_story
    from creditlake.tools.printing import as_json

    story = tell(explain_facility(settings, facility, bank))
    if provision := explain_provision(settings, story["facility"]["bank_id"], facility):
        story["provision"] = provision
    if form == Format.json:
        typer.echo(json.dumps(as_json(story), indent=2))
    else:
        write_story(sys.stdout, story, every_month)
        if provision:
            write_provision(sys.stdout, provision, every_month)
