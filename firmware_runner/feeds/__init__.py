"""Live forecasts: fetched beside the cycle, kept across restarts, and trusted less as they age."""

from firmware_runner.feeds.feeds import Feeds, FeedSeries
from firmware_runner.feeds.live import LiveForecast

__all__ = ["FeedSeries", "Feeds", "LiveForecast"]
