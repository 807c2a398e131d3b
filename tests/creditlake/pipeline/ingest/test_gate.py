"""Bad rows, verdicts, warnings and the gate, for several banks in one run."""

import datetime as dt
import json

import pyarrow as pa
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import load_configuration
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month, parquet, workbook
from tests.lakes import configure

# Each line, with the reason for which it must be held.
BAD = {
    "facilities": {
        "facility_id,obligor_id,segment,currency,interest_rate": None,
        "1,A,cards,eur,5.25": None,
        "2,B,cards,,0.05": None,
        "3,C,cards,USD,": "currency is not EUR",
        "4,D,ALL,,": "segment is ALL",
        "5,,cards,,": "obligor_id is blank",
        "6,E,cards,,": "another row has the same facility_id",
        "6,F,cards,,": "another row has the same facility_id",
        "7,G,cards,,": None,
    },
    "balances": {
        "facility_id,date,drawn,days_past_due,credit_limit,status": None,
        "1,2024-01-31,-100,0,0,": None,
        "1,2024-02-01,200,0,,": "another row has the same facility_id and date",
        "1,2024-02-29,300,0,,": "another row has the same facility_id and date",
        "2,2024-01-31,12d,0,,": "drawn is not an amount in EUR",
        "2,2024-02-30,1,0,,": "date is not a date",
        "2,2024-03-31,2,-1,,gone": "days_past_due is below 0 or above 36500; status is not one of",
        "2,2024-04-30,4,0.5,,": "days_past_due is not a whole number",
        "2,2024-05-31,,0,,": "drawn is blank",
        "2,2024-06-30,8,0,-1,": "credit_limit is below 0",
        "2,9999-12-31,16,0,,": "date is below 1901-01-01 or above 2199-12-31",
        "2,2024-07-31,1234,56,0,,x": "the line has more or fewer fields",
        "3,2024-01-31,32,0,,": "facility_id is not among the accepted facilities",
        "6,2024-01-31,64,0,,": "facility_id is not among the accepted facilities",
        "7,2024-01-31,1000,0,,": None,
    },
    "cashflows": {
        "facility_id,date,kind,amount": None,
        "7,2024-01-15,Recovery,5": None,
        "7,2024-01-15,recovery,5": None,
        "7,2024-01-16,cost,-1": None,
        "2,2024-01-15,gift,5": "kind is not one of",
    },
    "defaults": {
        "facility_id,default_date,ead,outcome,end_date": None,
        "7,2024-01-15,10,Written off,2024-02-01": None,
        "2,2024-01-15,10,cured,2023-01-01": "end_date is less than default_date",
    },
    "exposures": {
        "obligor_id,ead,pd,lgd": None,
        "A,10,2%,0.4": None,
        "B,10,2,0.4": "pd is below 0 or above 1",
    },
}


def expect(kind, severity="reject", **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, "severity": severity}


OWN = [
    expect("column_values_to_be_between", column="ltv", max_value=1.2),
    expect("column_values_to_match_regex", "warn", column="obligor_id", regex="^[AB]$"),
    expect("column_values_to_be_unique", column="iban"),
]
BANKS = {
    "bad": {"max_rejected": 0.9},
    "past": {},
    "at the limit": {},
    "clean": {},
    "own": {"max_rejected": 0.9, "tables": {"facilities": {"expectations": OWN}}},
    "few": {
        "tables": {"facilities": {"expectations": [expect("table_row_count_to_equal", value=4)]}}
    },
    "suspicious": {},
    "doubtful": {"decimal": ",", "tables": {"exposures": {"columns": {"lgd": {"value": 1.125}}}}},
    "one slip": {},
    "twice": {"tables": {"exposures": {"columns": {"pd": {"scale": 0.01}}}}},
    "two programs": {},
    "no facilities": {},
    "no folder": {},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    deliver(folder, "bad", {f"{name}.csv": "\n".join(lines) for name, lines in BAD.items()})
    for bank, count in (("past", 98), ("at the limit", 99)):
        flows = "facility_id,date,kind,amount\n" + "001,2024-01-02,cost,1\n" * count + "9,,,\n"
        deliver(folder, bank, {"facilities.csv": FACILITIES, "cashflows.csv": flows})
    for bank in ("clean", "few"):
        deliver(folder, bank, {"facilities.csv": FACILITIES, "balances.csv": HEADER + month(1)})
    own = "facility_id,obligor_id,segment,LTV,IBAN\n1,A,x,0.5,a\n2,B,x,1.5,b\n3,C,x,,c\n"
    own += "4,A,x,1,d\n5,A,x,1,d\n"
    flows = "facility_id,date,kind,amount\n1,2024-01-02,cost,1\n4,2024-01-02,cost,1\n"
    deliver(folder, "own", {"facilities.csv": own, "cashflows.csv": flows})
    names = [str(number) for number in range(30)]
    balances = month(1, '"1,234"', names) + month(3, 1, names) + month(4, 1, names[:5])
    files = {
        "facilities.csv": FACILITIES + "".join(f"{name},A,cards\n" for name in names),
        "balances.csv": HEADER.replace("\n", ",limit\n") + balances.replace("\n", ",9\n"),
        "cashflow.csv": "",
    }
    deliver(folder, "suspicious", files)
    midnight = {"facility_id": ["001"], "date": [dt.datetime(2024, 1, 31, 23)], "amount": [1]}
    files = {
        "facilities.csv": FACILITIES + "004,C,Cards\n",
        "cashflows.parquet": parquet(pa.table({**midnight, "kind": ["cost"]})),
        "defaults.csv": "facility_id,default_date,ead,outcome\n001,45322,1,open\n",
        "exposures.csv": "obligor_id;ead;pd\nA;1.500;0,01\n",
    }
    deliver(folder, "doubtful", files)
    slip = "".join(f"{name};1,250;0;0\n" for name in names) + "x;1,25;0;0\n"
    deliver(folder, "one slip", {"exposures.csv": "obligor_id;ead;pd;lgd\n" + slip})
    files = {
        "exposures/1.csv": "obligor_id;ead;pd;lgd\nA;1,5;0;0\n",
        "exposures/2.csv": "obligor_id,ead,pd,lgd\nB,1.234,0,0\n",
    }
    deliver(folder, "two programs", files)
    flows = "facility_id,date,kind,amount\n001,2024-01-02,cost,1\n002,2024-01-02,cost,"
    shares = [["obligor_id", "ead", "pd", "lgd"], ["A", 1, 0.07, 0], ["B", 1, "7", 0]]
    files = {
        "facilities.csv": FACILITIES,
        "cashflows/a.csv": flows + "1\n",
        "cashflows/a_corrected.csv": flows + "2\n003,2124-01-02,cost,1\n",
        "exposures.xlsx": workbook({"a": shares}, {"C": "0.00%"}),
    }
    deliver(folder, "twice", files)
    deliver(folder, "no facilities", {"balances.csv": HEADER + month(1)})
    return Ingested(folder, BANKS)


@pytest.mark.parametrize("name", BAD)
def test_each_bad_row_is_held_with_its_line_and_reason(result, name):
    held = result.table("quarantine", "bad").query("table_name == @name").set_index("source_line")
    expected = {line: why for line, why in enumerate(BAD[name].values(), 1) if why}
    assert set(held.index) == set(expected)
    for line, why in expected.items():
        assert held.loc[line, "reason"].startswith(why)
    assert set(held["source_file"]) == {f"{name}.csv"}
    assert len(result.table(name, "bad")) == len(BAD[name]) - 1 - len(expected)


def test_a_row_is_held_as_it_was_sent(result):
    held = result.table("quarantine", "bad").query("table_name == 'balances'")
    rows = dict(zip(held["source_line"], held["row"], strict=True))
    assert json.loads(rows[5])["drawn"] == "12d"
    assert rows[12] == "2,2024-07-31,1234,56,0,,x"


def test_credit_balances_and_zero_limits_are_stored_as_sent(result):
    stored = result.rows("balances", "bad", "drawn", "credit_limit", "status")
    assert stored == [(-100, 0, "normal"), (1000, None, "normal")]


def test_sent_is_accepted_plus_quarantined_in_rows_and_amounts(result):
    sums = result.table("reconciliation", "bad").set_index("table_name").loc["balances"]
    assert list(sums[["rows_sent", "rows_accepted", "rows_quarantined"]]) == [14, 2, 12]
    assert list(sums[["amount_sent", "amount_accepted", "amount_quarantined"]]) == [1527, 900, 627]
    assert result.table("balances", "bad")["drawn"].sum() == 900


def test_a_facility_that_lost_a_row_is_listed(result):
    assert set(result.table("rejected_facilities", "bad")["facility_id"]) == set("123456")
    assert result.table("rejected_facilities", "past").empty


def test_verdicts_are_by_bank_with_counts_and_evidence(result):
    verdicts = result.table("quality_results").query("table_name == 'balances'")
    rule = verdicts[verdicts["rule"].str.startswith("days_past_due is below")].set_index("bank_id")
    assert rule.loc["clean", "success"]
    assert not rule.loc["bad", "success"]
    assert rule.loc["bad", "rows_failed"] == 1
    assert rule.loc["bad", "expectation"] == "expect_column_values_to_be_between"
    evidence = [{"file": "balances.csv", "line": 7, "days_past_due": -1}]
    assert json.loads(rule.loc["bad", "evidence"]) == evidence
    failed = result.table("quality_results", "clean").query("not success")
    assert list(failed["code"]) == ["similar_labels"]  # another bank writes Cards


def test_past_the_limit_no_table_of_the_bank_is_stored(result):
    assert "cashflows: 1 of 99 rows" in result.refusal("past")
    assert "cashflows.csv line 100" in result.refusal("past")
    assert result.table("facilities", "past").empty
    assert len(result.table("quarantine", "past")) == 1
    assert set(result.table("reconciliation", "past")["status"]) == {"refused"}
    assert len(result.table("cashflows", "at the limit")) == 99


def test_a_banks_own_expectations_hold_rows_warn_or_refuse(result):
    assert result.rows("facilities", "own", "facility_id") == [("1",), ("3",)]
    assert result.rows("cashflows", "own", "facility_id") == [("1",)]
    assert "obligor_id does not match" in result.warnings("own")["suspicious_values"]
    assert '"observed_value": 3' in result.refusal("few")


def test_legal_but_suspicious_data_is_stored_with_warnings(result):
    said = "\n".join(result.table("warnings", "suspicious")["message"])
    assert "no row for 2024-02" in said
    assert "30 facilities skip a month" in said
    assert "2024-04 has 5 rows, after 30" in said
    assert "the columns limit are not read" in said
    assert "cashflow.csv" in said
    assert "'1,234' in the column drawn" in said
    assert result.table("balances", "suspicious")["drawn"].max() == 1234
    assert "if it is a percentage" in result.warnings("bad")["suspicious_values"]


def test_what_is_doubtful_is_named(result):
    said = "\n".join(result.table("quality_results", "doubtful")["message"].dropna())
    assert "segment has the values 'Cards' and 'cards'" in said
    assert "tables.cashflows.time_zone" in said
    assert "set date_format to excel or sas" in result.refusal("doubtful")
    assert "exposures" not in said  # its constant is read with a point, and is in range
    assert "by only a few other values" in result.warnings("one slip")["assumed_format"]


def test_a_file_from_another_program_does_not_decide_the_mark(result):
    assert result.rows("exposures", "two programs", "ead") == [(1.234,), (1.5,)]


def test_overlapping_files_and_far_dates_get_a_warning(result):
    assert "1 payments have" in result.warnings("twice")["files_overlap"]
    assert "up to 2124-01-02" in result.warnings("twice")["future_dates"]


def test_a_cell_shown_as_a_percentage_is_not_scaled_again(result):
    assert result.rows("exposures", "twice", "pd") == [(0.07,), (0.07,)]


def test_a_missing_table_or_folder_is_refused(result):
    assert "refers to facilities" in result.refusal("no facilities")
    assert "banks.no folder.path" in result.refusal("no folder")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tables": {"balance": {}}}, "did you mean 'balances'"),
        ({"tables": {"balances": {"columns": {"drwan": "x"}}}}, "did you mean 'drawn'"),
        ({"tables": {"balances": {"columns": {"date": {"scale": 2}}}}}, "takes no scale"),
        ({"encoding": "klingon"}, "is no encoding"),
        ({"date_format": "dd/mm/yyyy"}, "is no date format"),
    ],
)
def test_wrong_settings_are_named(tmp_path, settings, words):
    with pytest.raises(ConfigurationError, match=words):
        configure(tmp_path, {"alpha": {"path": "in", **settings}})


def test_a_configuration_past_the_size_limit_is_refused(tmp_path):
    (tmp_path / "conf.yaml").write_text("# " + "x" * 2**21)
    with pytest.raises(ConfigurationError, match="larger than 2 MB"):
        load_configuration(tmp_path / "conf.yaml")
