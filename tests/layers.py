"""An import-linter contract that follows the list of jobs, so that a new job need not be added."""

from importlinter import Contract, ContractCheck, output

from creditlake.pipeline.jobs import NEEDS

PIPELINE = "creditlake.pipeline"


def may_import(job, module):
    folder, _, part = module.removeprefix(f"{PIPELINE}.").partition(".")
    if not module.startswith(f"{PIPELINE}.") or folder in (job, "jobs", "market"):
        return True
    earlier = list(NEEDS)[: list(NEEDS).index(job)]
    return folder in earlier and part.partition(".")[0] in ("settings", "tables")


class JobsContract(Contract):
    def check(self, graph, verbose):
        faults = [
            f"{module} imports {imported}"
            for job in NEEDS
            for module in graph.find_descendants(f"{PIPELINE}.{job}")
            for imported in graph.find_modules_directly_imported_by(module)
            if not may_import(job, imported)
        ]
        return ContractCheck(kept=not faults, metadata={"faults": sorted(faults)})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
