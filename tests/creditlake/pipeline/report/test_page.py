"""The report in a real browser, with no network."""

import re

import pytest

from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, store_inputs, store_results, stored


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]")


def choose(page, **choices):
    for name, label in choices.items():
        page.evaluate("document.body.ariaBusy = null")
        page.select_option(f"select[name={name}]", label=label)
        drawn(page)


def block(page, title):
    return page.locator("article", has=page.get_by_role("heading", name=title, exact=True)).first


def marks(page, title, field):
    """That field of each mark, as Vega describes it to a screen reader."""
    described = block(page, title).locator(".role-mark [aria-label]")
    labels = described.evaluate_all("all => all.map(mark => mark.ariaLabel)")
    return [found[1] for label in labels if (found := re.search(f"{field}: ([^;]*)", label))]


def number(text):
    return float(text.replace(",", "").replace("%", "e-2"))


@pytest.fixture(scope="module")
def opened(demo, browse):
    seen = browse(demo.conf)
    drawn(seen.page)
    return seen


def test_every_section_of_the_demo_is_drawn_from_the_one_file(opened):
    page = opened.page
    assert opened.faults == []
    assert opened.requests == [page.url]
    assert "synthetic" in page.inner_text("h1")
    assert page.locator(".alert, .empty, .nothing:visible").all_inner_texts() == []
    charts = page.locator(".chart").evaluate_all(
        "all => all.map(c => [c.querySelector('h3').innerText, "
        "c.querySelectorAll('.role-mark > *').length])"
    )
    assert [title for title, count in charts if count == 0] == []
    assert {title for title, _ in charts} >= {
        "PD",
        "Effective recovery",
        "Realised LGD",
        "Recovery curves",
        "LEQ against utilisation",
        "Loss distribution",
        "By segment and bank",
        "Discount curves",
        "What the loans are worth",
    }
    assert "days_past_due is below 0" in block(page, "Rules that failed").inner_text()


def test_a_choice_redraws_the_charts_with_that_banks_figures(opened, demo):
    page, own = opened.page, {"bank_id": "cedar"}
    choose(page, bank_id="cedar", segment="mortgage", model="gaussian")

    episodes = stored(demo.conf, "episodes", segment="mortgage", **own)
    counted = episodes[episodes["complete"] & episodes["excluded"].isna()]
    bars = [marks(page, "Realised LGD", field) for field in ("start", "defaults")]
    bars = [(number(start), number(count)) for start, count in zip(*bars, strict=True)]
    assert sum(count for _, count in bars) == len(counted)
    assert sum(count for start, count in bars if start >= 0.3) == (counted["lgd"] >= 0.3).sum() > 0

    risk = stored(demo.conf, "portfolio_risk", model="gaussian", measure="var", **own)
    var = f"{risk['value'].iloc[-1]:,.0f}"
    lines = (marks(page, "Loss distribution", field) for field in ("mark", "amount"))
    assert dict(zip(*lines, strict=True))["VaR 99.9%"] == var
    assert var in block(page, "Risk measures").inner_text()
    assert sum(map(number, marks(page, "Loss distribution", "probability"))) == pytest.approx(
        0.9995, abs=0.0006
    )
    nothing = block(page, "By segment and bank").locator(".nothing")
    assert not nothing.is_visible()
    choose(page, model="gumbel")  # which the demo does not ask for contributions
    assert nothing.is_visible()

    lgd = stored(demo.conf, "parameters", segment="mortgage", parameter="lgd", **own)
    assert f"{lgd.loc[lgd['selected'], 'value'].item():.1%}" in page.inner_text(".tiles")
    assert opened.faults == []


def test_the_tables_need_no_script(demo, browse):
    page = browse(demo.conf, java_script_enabled=False).page
    ead = stored(demo.conf, "expected_losses")["ead"].sum()
    assert block(page, "Live books").locator("tr:visible").count() == 5
    assert f"{ead:,.0f}" in block(page, "Live books").inner_text()


def test_users_text_stays_text(tmp_path, browse):
    banks = ["</script><b id=made>", "O'Brien & {{7*7}} <!--", "constructor"]
    segment, title = '"><img id=made src=x onerror=console.log(1)>', "</title><i id=made>"
    conf = configure(
        tmp_path,
        {bank: {"path": "in"} for bank in banks},
        scenario="../up",
        currency="'+<u id=made>",
        report={"title": title},
    )
    store_inputs(conf, banks[0])
    figures = {"parameter": "lgd", "method": "mean", "lower": 0.1, "upper": 0.6, "selected": True}
    cells = [{"bank_id": bank, "segment": segment} for bank in [*banks, "ALL"]]
    store_results(conf, "parameters", parameters=[c | figures | {"value": 0.3} for c in cells])
    book = {"bank_id": banks[0], "model": "<s id=made>"}
    store_results(
        conf,
        "portfolio",
        portfolio_risk=[book | {"measure": "var", "level": 0.99, "value": 5}],
        loss_distribution=[book | {"loss": 5, "probability": 1, "cumulative": 1}],
    )
    run_jobs(conf, ["report"])

    seen = browse(conf)
    page = seen.page
    drawn(page)
    assert page.url.startswith((tmp_path / "lake" / "_reports").as_uri())
    assert (page.inner_text("h1"), page.title()) == (title, f"{title}, 2024-12-31")
    assert page.locator("select[name=segment] option").all_inner_texts() == [segment]
    assert set(marks(page, "LGD", "bank")) == {*banks, "ALL"}
    block(page, "LGD").locator(".mark-symbol path").first.hover(force=True)
    assert banks[0] in page.inner_text("#vg-tooltip-element")
    choose(page, bank_id=banks[0])
    assert f"Loss in {conf.currency}" in block(page, "Loss distribution").text_content()
    assert page.locator("#made").count() == 0
    assert (seen.faults, seen.requests) == ([], [page.url])
