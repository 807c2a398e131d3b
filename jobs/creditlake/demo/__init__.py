"""The demo: a synthetic book of three banks, and a configuration that shows every method."""

from collections.abc import Callable
from pathlib import Path

import yaml

from creditlake.demo.leq import compare_leq_methods
from creditlake.demo.lgd import add_lgd
from creditlake.demo.own_figures import add_own_figures
from creditlake.demo.pd import add_pd_models
from creditlake.demo.plan import Demo, add_bad_rows, start_demo
from creditlake.demo.pool import add_pool
from creditlake.demo.portfolio import add_portfolio
from creditlake.demo.provisions import add_provisions
from creditlake.demo.report import add_report
from creditlake.demo.valuation import add_valuation
from creditlake.errors import ConfigurationError

PARTS: tuple[Callable[[Demo], None], ...] = (
    # Each adds tables or settings. The bad rows come last, so the others see clean data.
    compare_leq_methods,
    add_portfolio,
    add_lgd,
    add_valuation,
    add_report,
    add_pd_models,
    add_provisions,
    add_own_figures,
    add_pool,
    add_bad_rows,
)

_NOTICE = "SYNTHETIC DATA, written by `creditlake demo`. No bank or borrower here is real.\n"


def write_demo(folder: Path) -> Path:
    """Write the banks' files under `folder`, and return the path of their configuration."""
    marker = folder / "SYNTHETIC.txt"
    if folder.exists() and not marker.exists() and (folder.is_file() or any(folder.iterdir())):
        raise ConfigurationError(
            f"{folder} holds files that are not the demo's. Name a new or empty folder."
        )
    demo = start_demo()
    for part in PARTS:
        part(demo)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        marker.write_text(_NOTICE, encoding="utf-8")
        for bank, tables in demo.banks.items():
            (folder / "in" / bank).mkdir(parents=True, exist_ok=True)
            for name, rows in tables.items():
                _write(folder / "in" / bank / f"{name}.csv", rows.to_csv(index=False))
        settings = yaml.safe_dump(demo.settings, sort_keys=False, default_flow_style=None)
        _write(folder / "conf.yaml", f"# {_NOTICE}{settings}")
    except OSError as error:
        raise ConfigurationError(
            f"Cannot write the demo to {folder}: {error.strerror}. Name another folder."
        ) from error
    return folder / "conf.yaml"


def _write(path: Path, text: str) -> None:
    """Leaves an unchanged file alone, so that a second demo finds nothing new to ingest."""
    content = text.encode()
    if not path.exists() or path.read_bytes() != content:
        path.write_bytes(content)
