"""What `creditlake demo` leaves behind, and what it prints."""

from pathlib import Path

import pytest

from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.runner import open_lake
from tests.lakes import stored


def printed(demo, title):
    """The cells of each line of the table under `title`."""
    table = demo.out.split(title)[1].split("─\n" if "─\n" in demo.out else "─ \n")[1]
    lines = [line.split() for line in table.splitlines()]
    return lines[: lines.index([])]


def test_the_demo_fills_every_table(demo):
    lake = open_lake(demo.conf)
    empty = [name for name, table in all_tables().items() if not lake.holds(table, {})]
    assert empty == ["pending_writes"]  # which has rows only while `ingest` is writing


def test_the_demo_ends_by_naming_its_report(demo):
    path = Path(demo.out.splitlines()[-1].removeprefix("The report is "))
    assert path == demo.path.parent / "reports" / "2024-12-31-base.html"
    assert "synthetic data" in path.read_text(encoding="utf-8")


def test_the_books_add_up_the_expected_losses(demo):
    rows = stored(demo.conf, "expected_losses", bank_id="birch", segment="consumer")
    bad = rows["in_default"]
    book = stored(demo.conf, "bank_books", bank_id="birch", segment="consumer").iloc[0]
    assert list(book["facilities":]) == pytest.approx(
        [
            len(rows),
            rows["ead"].sum(),
            rows["ead"][bad].sum(),
            rows["expected_loss"][~bad].sum(),
            rows["expected_loss"][bad].sum(),
        ],
        abs=0.005,
    )


def test_the_summary_prints_the_tables_figures(demo):
    deliveries = {line[0]: line[2] for line in printed(demo, "Deliveries")}
    held = stored(demo.conf, "quarantine")["bank_id"].value_counts()
    assert (deliveries["birch"], deliveries["ALL"]) == (str(held["birch"]), str(held.sum()))

    risk = stored(demo.conf, "portfolio_risk", bank_id="ALL", model="gumbel").set_index("measure")
    expected, var = risk.loc["expected_loss", "value"], risk.loc["var", "value"].iloc[-1]
    gumbel = next(line for line in printed(demo, "One-year loss") if line[0] == "gumbel")
    assert (gumbel[1], gumbel[4]) == (f"{expected:,.0f}", f"{var:,.0f}")
    assert printed(demo, "The live book")[-1][-1] == gumbel[1]

    own = stored(demo.conf, "parameters", bank_id="cedar", segment="mortgage", parameter="lgd")
    lgd = own[own["selected"]].iloc[0]
    cell = f"{lgd['value']:.1%} ({100 * lgd['lower']:.1f} to {100 * lgd['upper']:.1f})"
    lines = printed(demo, "Parameters, with")
    assert cell in " ".join(next(line for line in lines if line[:2] == ["mortgage", "cedar"]))


def test_exposures_that_replace_a_live_book_are_warned_of(demo):
    warned = stored(demo.conf, "warnings", code="exposures_replace_book")
    assert warned["bank_id"].tolist() == ["cedar"]
