"""How Spark is started, when creditlake is the one to start it."""

from creditlake.config._section import Location, Section


class SparkSettings(Section):
    master: str | None = None
    jars: tuple[Location, ...] = ()
    ivy_settings: Location | None = None
    conf: dict[str, str | bool] = {}
