"""`creditlake init` on files that are already there."""

import pytest

from creditlake.pipeline.configuration import load_configuration
from creditlake.pipeline.runner import run_jobs
from tests.commands import creditlake
from tests.deliveries import FACILITIES, deliver, workbook
from tests.lakes import stored

MONTH = (
    "Monthly extract\nLoan No;Reporting Date;Current Balance;DPD;Limit\nL1;31/0{}/2024;1,5;0;9\n"
)
SENT = {
    "Loan list.xlsx": workbook(
        {"s": [["Loan No", "Customer ID", "Product"], ["L1", "C", "cards"]]}
    ),
    "extract_202401.csv": MONTH.format(1),
    "extract_202403.csv": MONTH.format(3),
    "staff.csv": "name,desk\nA,1\n",
    "manual.pdf": b"%PDF",
}


def test_the_proposed_mapping_is_marked_and_reads_the_files(spark, tmp_path):
    deliver(tmp_path, "north", SENT)
    assert "marked in capitals" in creditlake("init", tmp_path).out
    text = (tmp_path / "conf.yaml").read_text()
    assert 'files: ["extract_*.csv"]  # GUESS' in text
    assert 'drawn: "Current Balance"  # GUESS' in text
    assert text.count("# NOT READ") == 2

    conf = load_configuration(tmp_path / "conf.yaml")
    run_jobs(conf, ["ingest"])
    assert stored(conf, "facilities")[["obligor_id", "segment"]].values.tolist() == [["C", "cards"]]
    assert stored(conf, "balances")[["drawn", "credit_limit"]].values.tolist() == [[1.5, 9]] * 2


@pytest.mark.parametrize(
    ("facilities", "marks"), [(FACILITIES, 0), ("facility_id,obligor_id\n1,A\n", 1)]
)
def test_files_in_our_own_terms_need_no_guess_and_a_lacking_column_is_named(
    tmp_path, facilities, marks
):
    (tmp_path / "facilities.csv").write_text(facilities)
    assert creditlake("init", tmp_path).status == 0
    text = (tmp_path / "conf.yaml").read_text()
    assert "GUESS" not in text
    assert text.count("MISSING: no header looks like segment") == marks
    assert load_configuration(tmp_path / "conf.yaml").banks["my_bank"].path == str(tmp_path)
