"""A new input needs a declaration and a suite, and public files load by settings alone."""

import datetime as dt

import pandas as pd
import pytest

from creditchecks import Between, Refers
from creditlake.lake.declarations import Column, Table
from creditlake.pipeline.ingest.inputs import INPUTS, Input
from creditlake.pipeline.ingest.parsing.pieces import PieceReader, pieces_of
from creditlake.pipeline.ingest.settings import SentTable
from creditlake.pipeline.ingest.sources.files import open_file
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.terms import terms_of
from tests.deliveries import Ingested
from tests.lakes import configure, lake_at

SERIES = Table(
    "series",
    "input",
    "Any figure by name and date.",
    (
        Column("source", "string", "Where it is from.", True),
        Column("name", "string", "What it measures.", True),
        Column("date", "date", "When.", True),
        Column("value", "double", "The figure.", True),
    ),
    key=("name", "date"),
)


def read_series(path, columns):
    conf, storage = configure(path.parent), Storage(lake_at(path.parent).engine, stage=None)
    conf.banks["alpha"].tables["series"] = SentTable.model_validate({"columns": columns})
    terms = terms_of(conf, "alpha", Input(SERIES, (Between("value", 0),)))
    file = open_file(storage, storage.entry(str(path)), path.name, terms)
    (checked,) = PieceReader(pieces_of(file, 10**9)[0], None)
    assert not checked.held.any()
    return checked.rows.select(SERIES.names[1:]).to_pandas()


def test_a_table_is_registered_after_those_it_refers_to():
    names = [source.table.name for source in INPUTS]
    for place, source in enumerate(INPUTS):
        for rule in source.suite:
            assert set(rule.columns) <= set(source.table.names)
            assert not isinstance(rule, Refers) or rule.table in names[:place]


def test_house_prices_load_by_settings(shared):
    path = shared / "reference" / "spain_house_prices.csv"
    spellings = ("Navarra (Comunidad Foral de)", "Navarra (Com. Foral de)")
    region = {"from": "Comunidad_Autonoma", "codes": dict.fromkeys(spellings, "Navarra")}
    columns = {"name": region, "date": "Periodo", "value": "Valor_Tasado_€_m2"}
    rows = read_series(path, {**columns, "source": {"value": "ministry"}})
    assert list(rows.iloc[0]) == ["ministry", "Albacete", dt.date(1995, 3, 31), 438.7]
    assert list(rows["value"]) == list(pd.read_csv(path).iloc[:, -1])
    assert (rows["name"] == "Navarra").sum() == 112


def test_percent_units_load_by_a_scale(shared):
    columns = {"name": "isin", "date": "maturity", "value": {"from": "coupon_pct", "scale": 0.01}}
    path = shared / "reference" / "bunds_2010-05-31.csv"
    assert read_series(path, {**columns, "source": {"value": "bund"}})["value"][0] == 0.0525


def test_the_mortgage_book_loads_whole(shared, tmp_path):
    book = shared / "books" / "mortgages"
    result = Ingested(tmp_path, {"fannie": {"path": str(book)}}, currency="USD")
    sent = pd.read_csv(book / "balances.csv")
    assert len(result.table("balances")) == len(sent) == 10_000
    assert result.table("balances")["drawn"].sum() == pytest.approx(sent["drawn"].sum(), rel=1e-12)
    assert result.warnings("fannie")["missing_month"].startswith("balances: 1 facility skips")
