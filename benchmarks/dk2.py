"""The wind and the day-ahead prices of eastern Denmark in 2019, from the reference data."""

import csv
from pathlib import Path

MARKET = Path(__file__).parents[2] / "shared/data/market/dk2_2019.csv"


def write_input(path, wind_kw):
    """The year as an input for a wind farm of this rating."""
    with MARKET.open(newline="", encoding="utf-8") as file:
        rows = [
            f"{x['time']},{wind_kw * float(x['wind_share']):.4f},"
            f"{float(x['price_eur_mwh']) / 1000:.5f}\n"
            for x in csv.DictReader(file)
        ]
    path.write_text("".join(["time,available_kw,price_per_kwh\n", *rows]), encoding="utf-8")
    return path
