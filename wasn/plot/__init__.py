"""Figures in one style. Every plot takes an Axes, or makes one, and returns it."""

from wasn.plot.charts import flow_graph, history, tradeoff
from wasn.plot.link_profile import profile
from wasn.plot.maps import deployment, drain
from wasn.plot.site_map import site
from wasn.plot.styles import style

__all__ = ["deployment", "drain", "flow_graph", "history", "profile", "site", "style", "tradeoff"]
