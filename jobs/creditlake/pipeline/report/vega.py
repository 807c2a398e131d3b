"""The script that draws the charts, which each report carries so that it needs no network."""

import re
from contextlib import suppress
from importlib.metadata import version

from creditlake.engines.cache import cache_folder
from creditlake.engines.file_systems import LocalFileSystem


def vega_script() -> str:
    """Vega, Vega-Lite and Vega-Embed. Bundling them takes seconds, so the result is kept."""
    name = f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError):
        return (cache_folder() / name).read_text(encoding="utf-8")

    import vl_convert

    script = str(vl_convert.javascript_bundle())  # type: ignore[call-arg]
    # Either would end the element that holds the script, or hide its end.
    script = re.sub(r"<(?=/script|!--)", r"\\x3C", script, flags=re.IGNORECASE)
    with suppress(OSError):
        LocalFileSystem().write(str(cache_folder() / name), script.encode())
    return script
