"""The demo's report, which says that it is synthetic."""

from creditlake.demo.plan import Demo


def add_report(demo: Demo) -> None:
    title = "Credit risk of three banks (synthetic data)"
    demo.settings["report"] = {"title": title, "folder": "reports"}
