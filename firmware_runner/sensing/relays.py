"""Which loads are shed, and what they would take: a shed load's meter shows nothing."""

from plant_model.plant import Plant

_NOISE_SHARE = 0.05  # of what a load last took: a meter that shows more is behind a closed relay


class Relays:
    def __init__(self, plant: Plant) -> None:
        self._series = {load.name: plant.series_of[load.name][0] for load in plant.loads}
        self._sheddable = {load.name for load in plant.loads if load.sheddable}
        self._last_kw: dict[str, float] = {}
        """Of the loads that have been read."""
        self.shed_kw = {x.name: x.load_kw for x in plant.loads if x.sheddable and x.load_kw}
        """What each shed load last took, by name. Until a load is read, it is a guess: a relay may
        have been left open. A runner puts in what it has saved."""

    def wanted_kw(self, series: dict[str, float]) -> list[float]:
        """What each load takes or would take. It is also put into the series."""
        for name, key in self._series.items():
            if key not in series:
                continue
            if name in self.shed_kw:
                if name not in self._last_kw and not self._seems_shed(name, series[key]):
                    del self.shed_kw[name]
                else:
                    series[key] = self.shed_kw[name] = max(series[key], self.shed_kw[name])
            self._last_kw[name] = series[key]
        return [series.get(key, 0.0) for key in self._series.values()]

    def record(self, served: list[bool]) -> None:
        """The relays as they are commanded."""
        last_kw = self.shed_kw | self._last_kw
        self.shed_kw.clear()
        for name, is_served in zip(self._series, served, strict=True):
            if not is_served:
                self.shed_kw[name] = last_kw.get(name, 0.0)

    def _seems_shed(self, name: str, reading_kw: float) -> bool:
        return name in self._sheddable and reading_kw <= _NOISE_SHARE * self.shed_kw[name]
