"""What `explain` says under each policy, against the plain-loop twin. Needs no lake."""

import datetime as dt
import io

import pandas as pd
import pytest

from creditcore.defaults import find_episodes
from creditcore.lgd import WorkoutTerms, workout_lgd
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.realised.definitions import default_definition
from creditlake.tools.explain.account import Account
from creditlake.tools.explain.story import tell
from creditlake.tools.explain.text import write_story
from tests.lakes import configure, month_ends
from tests.twins import Twin, awkward_book, random_policy

AS_OF = dt.date(2023, 4, 30)


def frame(name, rows=()):
    schema = all_tables()[name].arrow_schema()
    types = schema.empty_table().to_pandas(date_as_object=False).dtypes
    return pd.DataFrame(rows, columns=schema.names).assign(bank_id="alpha").astype(types)


def account_of(conf, facility, balances, flows):
    panel = frame("balances", balances).assign(obligor_id="1")
    paid, terms = (
        frame("cashflows", flows),
        WorkoutTerms(**conf.policy.lgd.model_dump(exclude={"curve"})),
    )
    found = find_episodes(panel, default_definition(conf.policy))
    found = found[found["facility_id"] == facility["facility_id"]].reset_index(drop=True)
    found = found.assign(interest_rate=facility.get("interest_rate"))
    return Account(
        conf=conf,
        run_id="run",
        facility=pd.Series({"bank_id": "alpha", "obligor_id": "1", "segment": "loans", **facility}),
        terms=terms,
        registered=False,
        panel=panel,
        cashflows=paid,
        episodes=workout_lgd(found, paid, conf.as_of, terms),
        observations=frame("leq_observations"),
        obligor_defaults=frame("obligor_defaults"),
        projections=frame("lgd_projections"),
        periods=frame("recovery_periods"),
        live=frame("live_parameters"),
        quarantined=frame("quarantine"),
    )


def text_of(story, every_month=False):
    write_story(out := io.StringIO(), story, every_month)
    return " ".join(out.getvalue().split())


@pytest.mark.parametrize("seed", range(10))
def test_months_and_flows_lead_to_the_twins_figures(tmp_path, seed):
    policy = random_policy(seed)
    conf = configure(tmp_path, as_of=str(AS_OF), policy=policy.model_dump())
    facilities, balances, flows = awkward_book(seed)
    twin = Twin(facilities, balances, flows, AS_OF, policy)
    worst = sorted(facilities, key=lambda f: -len(twin.by_facility[f["facility_id"]]))[:3]
    for facility in worst:
        name = facility["facility_id"]
        paid = [flow for flow in flows if flow["facility_id"] == name]
        owed = [row for row in balances if row["facility_id"].startswith(facility["obligor_id"])]
        account = account_of(conf, facility, owed, paid)
        assert account.adds_up()
        story, expected = tell(account), twin.by_facility[name]
        assert [(m["date"], m["in_default"]) for m in story["months"]] == [
            (row["date"], twin.in_default(name, row["date"])) for row in twin.rows[name]
        ]
        for mark, day in (("DEFAULT", "default_date"), ("CURED", "end_date")):
            dates = [e[day] for e in expected if mark == "DEFAULT" or e["cured"]]
            assert [m["date"] for m in story["months"] if mark in m["note"]] == dates
        listed = story["uncounted_flows"].copy()
        for episode, want in zip(story["episodes"], expected, strict=True):
            lines = episode["flows"]
            listed += [line for line in lines if line["date"] and " " not in line["kind"]]
            values = [line["amount"] * line["discount_factor"] * line["factor"] for line in lines]
            assert values == pytest.approx([line["present_value"] for line in lines])
            if want["ead"]:
                assert 1 - sum(values) / want["ead"] == pytest.approx(want["lgd_raw"], abs=1e-11)
                assert f"= {want['lgd_raw']:.6f}" in text_of(story)
        each_once = [
            sorted((f["date"], f["kind"], f["amount"]) for f in some) for some in (listed, paid)
        ]
        assert each_once[0] == each_once[1]
    assert twin.by_facility[worst[0]["facility_id"]]


def history(name, days_late, **columns):
    months = month_ends("2021-01-31", len(days_late))
    rows = {"facility_id": name, "date": months, "days_past_due": days_late, "drawn": 1000.0}
    return pd.DataFrame({"status": "normal"} | rows | columns).dropna(subset="days_past_due")


def test_each_month_has_its_reason(tmp_path):
    policy = {"default": {"min_amount": 1_000_000}, "cure": {"probation_months": 2}}
    late = [0, 90, 0, 60, 0, 0, None, 0, 0, 120, 0, 0, *[0] * 6]
    own = history("A", late, past_due_amount=[0, 5, *[2e6] * 16])
    sibling = history("B", [0, 0, 95, 0, 45])
    conf = configure(tmp_path, policy=policy)
    story = tell(account_of(conf, {"facility_id": "A"}, pd.concat([own, sibling]), []))
    assert [month["note"] for month in story["months"]] == [
        "",
        "arrears too small to count",
        "DEFAULT; the obligor's B: 95 days past due",
        "not clean: too late",
        "not clean: another facility is late",
        "clean month 1",
        "clean month 1, counted anew after a missing month",
        "clean month 2; a cure, undone by the next trigger",
        "120 days past due",
        "clean month 1",
        "clean month 2; CURED",
        *[""] * 6,
    ]
    text = text_of(story)
    assert "90 days late on more than 1,000,000," in text
    assert "It cured on 2021-12-31, after 2 clean months in a row." in text
    assert "4 more rows" in text
    assert "2022-03-31" not in text
    assert "2022-03-31" in text_of(story, every_month=True)


def test_a_refinancing_and_its_longer_probation_are_named(tmp_path):
    policy = {
        "default": {"refinancing_days_past_due": 60},
        "cure": {"probation_months": 1, "forborne_probation_months": 3},
    }
    old = history("old", [0, 60, 0], status=["normal", "normal", "closed"])
    new = history("new", [None, None, 0, 0, 0, 0])
    conf = configure(tmp_path, policy=policy)
    text = text_of(tell(account_of(conf, {"facility_id": "new"}, pd.concat([old, new]), [])))
    assert "refinancing arrears of 60 days" in text
    assert "After forbearance it takes 3." in text
    assert "Why: arrears were refinanced. It cured on 2021-06-30, after 3 clean months" in text


@pytest.mark.parametrize(
    ("terms", "rate", "words"),
    [
        ({"discounting": "contract"}, 0.13, "at 13% a year (contract)"),
        ({"discounting": "reference", "reference_rates": {"2020-01-01": 0.02}}, 0.03, "at 3% a"),
        ({"discounting": "reference", "reference_rates": {"2022-01-01": 0.02}}, 0.05, "(fixed)"),
        ({"discounting": "zero_curve", "zero_rates": {0: 0, 2: 0.08}}, 0.05, "on the curve"),
    ],
)
def test_the_balance_at_a_cure_is_discounted_like_a_flow(tmp_path, terms, rate, words):
    lgd = {"cured": "balance", "discount_spread": 0.01, **terms}
    conf = configure(tmp_path, policy={"lgd": lgd, "cure": {"probation_months": 12}})
    flows = [
        {"facility_id": "A", "date": day, "kind": "recovery", "amount": 10.0}
        for day in ("2021-01-05", "2021-02-28", "2022-02-28", "2022-03-01")
    ]
    facility = {"facility_id": "A", "interest_rate": 0.12}
    account = account_of(conf, facility, history("A", [0, 90, *[0] * 12]), flows)
    story = tell(account)
    lines = story["episodes"][0]["flows"]
    assert [(line["kind"], line["days"]) for line in lines] == [
        ("recovery", 365),
        ("balance at cure", 365),
    ]
    values = [line["present_value"] for line in lines]
    assert values == pytest.approx([10 / (1 + rate), 1000 / (1 + rate)])
    assert words in text_of(story)
    assert [flow["why"] for flow in story["uncounted_flows"]] == [
        "before any default",
        "on the default date, so already in the EAD",
        "after the cure",
    ]
