"""The simulated plant's own books. They, and not the controller's, say what is owed."""

import math
from collections.abc import Mapping, Sequence

from hil.units import TOLERANCE
from plant_model.books import Books, Meters
from plant_model.contracts.base import is_money
from plant_model.ledger import Ledger
from plant_model.plant import Plant

Row = dict[str, float]


class SimulatedContracts:
    def __init__(self, plant: Plant, step_s: float, reaction_s: float) -> None:
        self._plant, self._step_s, self._reaction_s = plant, step_s, reaction_s
        self.books, self._meters = Books(plant), Meters(plant)
        self._standings: Row = {}

    def advance(self, time_s: float, row: Row, levels: Row, series: Row, broken: list[str]) -> None:
        """Adds each account's standing to the row."""
        self.books.post(time_s, time_s + self._step_s, self._meters.usage(row, levels, series))
        for contract, standing in self.books.standings():
            name = f"{contract.name}.{standing.key}"
            has_grown = standing.value > self._standings.get(name, 0.0)
            row[name] = self._standings[name] = standing.value
            most = math.inf if standing.most is None else standing.most
            if has_grown and standing.value > most * (1 + TOLERANCE) + 1e-9:
                broken.append(f"{name} went above its most")
        for each in self._plant.outlets:
            is_open = each.hours.open_s(time_s - self._reaction_s, time_s + self._step_s)
            if row[f"{each.name}.flow_kg_h"] > TOLERANCE * each.max_flow_kg_h and not is_open:
                broken.append(f"{each.name} had a flow outside its windows")

    def close(
        self, ledger: Ledger, columns: Mapping[str, Sequence[float]]
    ) -> tuple[Row, list[str]]:
        """Settles all as the run ends, and posts it. Returns the summary's figures, and notes."""
        figures, notes = dict[str, float](), list[str]()
        if not self.books.has_begun:
            return figures, notes
        self.books.end_hour()
        for contract in self._plant.contracts:
            totals = self.books.totals(contract, self.books.until_s)
            for entry in filter(is_money, totals):
                ledger.payments[contract.name, entry] = totals[entry]
            if "short_kg" in totals:
                ledger.missed[contract.name] = totals["short_kg"]
            standings = contract.standings(self.books.accounts[contract.name])
            highest = {x.key: max(columns[f"{contract.name}.{x.key}"]) for x in standings}
            for key, value in contract.figures(totals, highest).items():
                figures[key] = figures.get(key, 0.0) + value
            notes += contract.remarks(totals)
        return figures, notes
