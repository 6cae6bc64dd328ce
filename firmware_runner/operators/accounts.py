"""The contracts' accounts as people see them: each standing, the month's bill, and its figures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from plant_model.books import Books
from plant_model.plant import Plant
from plant_model.units import format_time


def describe_books(plant: Plant, books: Books) -> dict[str, Any]:
    standings, month, figures = [], books.this_month(), defaultdict[str, float](float)
    for contract, each in books.standings():
        ends_s = books.accounts[contract.name][each.account].end_s
        standings.append(
            {
                "name": f"{contract.name}.{each.key}",
                "contract": contract.name,
                **{key: getattr(each, key) for key in ("title", "unit", "value", "least", "most")},
                "until": format_time(ends_s),
                "until_local": f"{datetime.fromtimestamp(ends_s, plant.zone):%a %d %b %H:%M}",
            }
        )
    for contract in plant.contracts:
        prefix = f"{contract.name}."
        own = {key.removeprefix(prefix): x for key, x in month.items() if key.startswith(prefix)}
        values = {x.key: x.value for x in contract.standings(books.accounts[contract.name])}
        for key, value in contract.figures(defaultdict(float, own), values).items():
            figures[key] += value
    return {"standings": standings, "bill": books.bill(), "month": dict(figures)}


def account_lines(accounts: Mapping[str, Any]) -> Iterator[str]:
    width = max((len(each["name"]) for each in accounts["standings"]), default=0)
    for each in accounts["standings"]:
        bounds = (
            f", {word} {each[word]:,.6g}" for word in ("least", "most") if each[word] is not None
        )
        yield (
            f"  {each['name']:<{width}}  {each['value']:>z10,.2f} {each['unit']:<3}  "
            f"{each['title']}{''.join(bounds)}; until {each['until_local']}"
        )
    if "matched_share" in accounts["month"]:
        yield f"Matched this month: {accounts['month']['matched_share']:.2%}"
    parts = ", ".join(f"{name} {money:z,.2f}" for name, money in accounts["bill"].items())
    total = f"This month's bill so far: {sum(accounts['bill'].values()):z,.2f}"
    yield f"{total} ({parts})" if parts else total
