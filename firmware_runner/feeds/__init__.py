"""Live forecasts: fetched beside the cycle, kept across restarts, and trusted less as they age."""

from firmware_runner.feeds.feeds import Feeds, FeedSeries

__all__ = ["FeedSeries", "Feeds"]
