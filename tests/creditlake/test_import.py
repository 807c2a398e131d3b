import subprocess
import sys


def test_importing_the_package_imports_nothing_heavy():
    code = "import sys, creditlake; print({'numpy', 'pydantic', 'pyspark'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
