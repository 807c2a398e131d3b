"""Prints docs/tables.md."""

from creditlake.lake.declarations import Table
from creditlake.pipeline.lake_tables import all_tables

_KINDS = {
    "input": (
        "Inputs",
        "Each also has `bank_id`, which belongs to its key. Bold columns are required. "
        "[deliveries.md](deliveries.md) says how to send them.",
    ),
    "result": (
        "Results",
        "Each also has `as_of`, `scenario`, `run_id` and `bank_id`, where `ALL` is the banks "
        "pooled. A rerun replaces the rows of its own `as_of` and `scenario`, and no others.",
    ),
    "log": ("Logs", "These only grow, but for `pending_writes` and `published`."),
}


def _section(table: Table) -> str:
    key = f" Key: {', '.join(f'`{name}`' for name in table.key)}." if table.key else ""
    lines = [f"### {table.name}", "", table.comment + key, ""]
    lines += ["| Column | Type | Meaning |", "|---|---|---|"]
    for column in table.columns:
        name = f"**{column.name}**" if column.required and table.kind == "input" else column.name
        comment = column.comment.replace("|", "\\|")
        lines.append(f"| {name} | {column.type} | {comment} |")
    return "\n".join(lines)


def reference() -> str:
    parts = [
        "# Tables",
        "Each is a Delta table at `<lake>/<name>`. Rates and shares are fractions. "
        "`make docs` writes this page from the declarations.",
    ]
    for kind, (heading, introduction) in _KINDS.items():
        parts += [f"## {heading}", introduction]
        parts += [_section(t) for _, t in sorted(all_tables().items()) if t.kind == kind]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(reference())
