"""When each feed is fetched, what it last gave, and how far that is still trusted."""

import hashlib
import json
import logging
import math
from array import array
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

from plant_model.feeds import planes
from plant_model.files import write_text
from plant_model.plant import Plant
from plant_model.quantities import follows_weather
from plant_model.series import Series
from plant_model.settings.forecasts import FeedSettings
from plant_model.units import DAY_S, HOUR_S

FIRST_RETRY_S = 60.0
ALARM_FAILURES = 3

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FeedSeries:
    name: str
    settings: FeedSettings
    series: Series
    age_s: float
    """Since its values last changed."""

    def trust(self, column: str) -> float:
        """1 while it is fresh, falling in a line to 0 when it is stale.

        Prices, loads and demands are settled ahead, so unlike weather they do not age.
        """
        fresh_s, stale_s = HOUR_S * self.settings.fresh_h, HOUR_S * self.settings.stale_h
        share = (stale_s - self.age_s) / (stale_s - fresh_s)
        return min(1.0, max(0.0, share)) if follows_weather(column) else 1.0


@dataclass(frozen=True)
class _State:
    series: Series | None = None
    changed_s: float = 0.0
    due_s: float = 0.0
    failures: int = 0
    problem: str = ""


class _Feed:
    """The cycle's thread owns `state`. A worker gets a copy, and hands back the next one."""

    def __init__(self, name: str, plant: Plant, folder: Path) -> None:
        self.name, self.plant, self.folder = name, plant, folder
        self.settings = plant.forecast[name]
        # A saved forecast belongs to its source, and so is not found after that has changed.
        digest = hashlib.sha256(repr(_source(name, plant)).encode()).hexdigest()
        self.path = folder / f"forecast-{digest[:12]}.json"
        self.state = self._load()
        self.worker: Thread | None = None
        self.began_s = 0.0
        self.closed = False
        self._results: SimpleQueue[_State] = SimpleQueue()

    def poll(self, now_s: float) -> None:
        if self.worker and not self.worker.is_alive():
            self.worker = None
            if self._results.empty():  # the thread's traceback is in the log
                self.state = self._failed(self.state, self.began_s, "the fetch crashed")
            else:
                self.state = self._results.get()
        clock_went_back = self.state.due_s > now_s + DAY_S + 1
        if not self.worker and not self.closed and (now_s >= self.state.due_s or clock_went_back):
            self.began_s = now_s
            self.worker = Thread(target=self._work, args=(self.state, now_s), daemon=True)
            self.worker.start()

    def _work(self, before: _State, now_s: float) -> None:
        # Late, because TLS takes megabytes that a plant without feeds can keep.
        from firmware_runner.forecasting.fetch import fetch

        fetched = fetch(self.settings, self.plant, self.folder, now_s, before.series)
        state, refresh_s = before, 60 * self.settings.refresh_min
        if series := fetched.series:
            same = before.series is not None and _repeats(series, before.series)
            changed_s = before.changed_s if same else self._written_s(now_s)
            state = replace(before, series=series, changed_s=changed_s)
        if error := fetched.failure:
            wait_s = max(error.wait_s, fetched.rest_s, 0.0 if error.passing else refresh_s)
            state = self._failed(state, now_s, str(error), wait_s)
            if state.problem != before.problem:
                log.warning("forecast %s: %s", self.name, state.problem)
        else:
            due_s = min(now_s + max(refresh_s, fetched.rest_s), fetched.news_s)
            state = _State(state.series, state.changed_s, due_s)
        # A file is read often and has no quota to protect, so spare the SD card.
        if not self.closed and (not self.settings.file or state.changed_s != before.changed_s):
            self._save(state)
        self._results.put(state)

    def _written_s(self, now_s: float) -> float:
        with suppress(OSError):
            if self.settings.file:
                return min(now_s, (self.folder / self.settings.file).stat().st_mtime)
        return now_s

    def _failed(self, before: _State, now_s: float, problem: str, wait_s: float = 0.0) -> _State:
        backoff_s = min(
            FIRST_RETRY_S * 2 ** min(before.failures, 20), 60 * self.settings.refresh_min
        )
        due_s = now_s + max(wait_s, backoff_s)
        return replace(before, due_s=due_s, failures=before.failures + 1, problem=problem)

    def _save(self, state: _State) -> None:
        series = state.series and {
            **vars(state.series),
            "columns": {name: list(values) for name, values in state.series.columns.items()},
        }
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            write_text(self.path, json.dumps({**vars(state), "format": 1, "series": series}))
        except OSError as error:
            log.warning("forecast %s cannot be saved: %s", self.name, error.strerror)

    def _load(self) -> _State:
        try:
            saved = json.loads(self.path.read_text(encoding="utf-8"))
            state = _State(
                saved["series"] and _series_from(saved["series"]),
                float(saved["changed_s"]),
                0.0 if self.settings.file else float(saved["due_s"]),
                int(saved["failures"]),
                str(saved["problem"]),
            )
            if saved["format"] == 1 and math.isfinite(state.changed_s + state.due_s):
                return state
        except FileNotFoundError:
            return _State()
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            pass
        log.warning("forecast %s: the saved copy cannot be read, and is left out", self.name)
        return _State()


def _source(name: str, plant: Plant) -> tuple[object, ...]:
    feed = plant.forecast[name]
    further: list[object] = [feed.currency, feed.currency_per_eur, feed.series]
    if feed.service == "forecast-solar":
        further += [
            (plane_deg, pv.name, pv.rated_power_kw, pv.inverter_limit_kw)
            for plane_deg, arrays in planes(plant).items()
            for pv in arrays
        ]
    # Those that are not set are left out, so that the files of earlier releases keep their names.
    place = (name, feed.service, feed.url, feed.file, feed.area, plant.position)
    return *place, *filter(None, further)


def _series_from(saved: dict[str, Any]) -> Series:
    columns = {name: array("d", values) for name, values in dict(saved["columns"]).items()}
    series = Series(float(saved["start_s"]), float(saved["step_s"]), columns)
    if len({len(values) for values in columns.values()}) != 1 or not series.start_s < series.end_s:
        raise ValueError("not a series")
    return series


def _repeats(new: Series, old: Series) -> bool:
    """Whether it says nothing that the old one did not."""
    skip = old.index(new.start_s)
    return (new.step_s, new.end_s) == (old.step_s, old.end_s) and all(
        array("d", values).tobytes() == array("d", old.columns.get(name, ())[skip:]).tobytes()
        for name, values in new.columns.items()
    )


class Feeds:
    """The plant file's `[forecast]` tables at work. Without any, it does nothing."""

    def __init__(self, plant: Plant, state_folder: Path) -> None:
        self._feeds = [_Feed(name, plant, state_folder) for name in plant.forecast]
        self._now_s = 0.0

    def poll(self, now_s: float) -> None:
        """Collects what has arrived, and starts the fetches that are due. It never waits."""
        self._now_s = now_s
        for feed in self._feeds:
            feed.poll(now_s)

    @property
    def fetching(self) -> bool:
        return any(feed.worker for feed in self._feeds)

    def series(self) -> list[FeedSeries]:
        """The last good forecast of each feed that has one, in the plant file's order."""
        return [each for feed in self._feeds if (each := self._series_of(feed))]

    def _series_of(self, feed: _Feed) -> FeedSeries | None:
        series, age_s = feed.state.series, max(0.0, self._now_s - feed.state.changed_s)
        return FeedSeries(feed.name, feed.settings, series, age_s) if series else None

    @property
    def alarms(self) -> dict[str, str]:
        """What is wrong, by the name of each feed that is in trouble at the last poll."""
        return {feed.name: alarm for feed in self._feeds if (alarm := self._alarm(feed))}

    def _alarm(self, feed: _Feed) -> str:
        last, problem = self._series_of(feed), feed.state.problem
        if feed.worker and self._now_s - feed.began_s > HOUR_S:
            problem = "the fetch hangs"
        why = f": {problem}" if problem else ""
        if not last:
            return f"no forecast yet, so control uses its own{why}" if problem else ""
        if last.series.end_s <= self._now_s:
            return f"the forecast has run out, so control uses its own{why}"
        if (trust := min(map(last.trust, last.series.columns))) < 1:
            limit_h = feed.settings.fresh_h if trust else feed.settings.stale_h
            verb = "slides to" if trust else "uses"
            return f"the forecast is over {limit_h:g} h old, so control {verb} its own{why}"
        if feed.state.failures >= ALARM_FAILURES:
            return f"fetching keeps failing, and the last good forecast is in use{why}"
        return ""

    def close(self) -> None:
        """Starts no more fetches. One that is under way ends by itself, and is not saved."""
        for feed in self._feeds:
            feed.closed = True
