"""Where each bank's files are, and how many bad rows a delivery may hold."""

from creditlake.config._section import Location, Section, Share


class Bank(Section):
    path: Location


class Quality(Section):
    max_rejected: Share = 0.01
