import os
import subprocess
import sys

import pytest

IVY = """<ivysettings><settings defaultResolver="empty"/><caches defaultCacheDir="{0}/cache"/>
<resolvers><filesystem name="empty"><artifact pattern="{0}/none/[artifact].[ext]"/></filesystem>
</resolvers></ivysettings>"""


@pytest.mark.spark
@pytest.mark.parametrize(
    ("spark_settings", "environment", "status", "remedy"),
    [
        ("{engine: apache}", {"JAVA_HOME": "", "PATH": ""}, 1, "Install Java 17 or 21"),
        ("{jars: [in]}", {}, 2, "No jar is at"),
        ("{ivy_settings: ivy.xml, conf: {spark.jars.ivy: TMP}}", {}, 1, "could not be fetched"),
    ],
)
def test_a_missing_prerequisite_gets_a_short_message(
    tmp_path, spark_settings, environment, status, remedy
):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "exposures.csv").write_text("obligor_id,ead,pd,lgd\na,1,0.1,0.5\n")
    (tmp_path / "ivy.xml").write_text(IVY.format(tmp_path))
    (tmp_path / "conf.yaml").write_text(
        "lake: lake\nas_of: 2024-12-31\nbanks: {a: {path: in}}\n"
        f"spark: {spark_settings.replace('TMP', str(tmp_path))}"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), **environment}
    environment.pop("CREDITLAKE_JARS", None)
    command = [sys.executable, "-m", "creditlake", "run", str(tmp_path / "conf.yaml")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == status
    *progress, message = done.stderr.splitlines()
    assert progress[-1] == "ingest ..."
    assert message.startswith("creditlake: ")
    assert remedy in message
