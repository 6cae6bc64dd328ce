"""Europe's bidding zones, and what each price service calls them."""

import re
from typing import NamedTuple


class Zone(NamedTuple):
    name: str
    """As ENTSO-E and Energy-Charts write it."""
    eic: str
    """Its Energy Identification Code."""
    nord_pool: str = ""
    """Empty where Nord Pool does not trade."""
    currency: str = "EUR"
    """Of the country. The auction itself is in euros."""
    in_energy_charts: bool = True

    def code_at(self, service: str) -> str:
        """Empty if the service does not have it."""
        charts = self.name if self.in_energy_charts else ""
        return {"entsoe": self.eic, "nord-pool": self.nord_pool, "energy-charts": charts}[service]


ZONES = (
    Zone("AT", "10YAT-APG------L", "AT"),
    Zone("BE", "10YBE----------2", "BE"),
    Zone("BG", "10YCA-BULGARIA-R", "BG"),
    Zone("CH", "10YCH-SWISSGRIDZ", currency="CHF"),
    Zone("CZ", "10YCZ-CEPS-----N", currency="CZK"),
    Zone("DE-LU", "10Y1001A1001A82H", "GER"),
    Zone("DK1", "10YDK-1--------W", "DK1", "DKK"),
    Zone("DK2", "10YDK-2--------M", "DK2", "DKK"),
    Zone("EE", "10Y1001A1001A39I", "EE"),
    Zone("ES", "10YES-REE------0"),
    Zone("FI", "10YFI-1--------U", "FI"),
    Zone("FR", "10YFR-RTE------C", "FR"),
    Zone("GR", "10YGR-HTSO-----Y"),
    Zone("HR", "10YHR-HEP------M"),
    Zone("HU", "10YHU-MAVIR----U", currency="HUF"),
    Zone("IE(SEM)", "10Y1001A1001A59C"),
    Zone("IT-Calabria", "10Y1001C--00096J"),
    Zone("IT-Centre-North", "10Y1001A1001A70O"),
    Zone("IT-Centre-South", "10Y1001A1001A71M"),
    Zone("IT-North", "10Y1001A1001A73I"),
    Zone("IT-Sardinia", "10Y1001A1001A74G"),
    Zone("IT-Sicily", "10Y1001A1001A75E"),
    Zone("IT-South", "10Y1001A1001A788"),
    Zone("LT", "10YLT-1001A0008Q", "LT"),
    Zone("LV", "10YLV-1001A00074", "LV"),
    Zone("ME", "10YCS-CG-TSO---S"),
    Zone("MK", "10YMK-MEPSO----8", currency="MKD", in_energy_charts=False),
    Zone("NL", "10YNL----------L", "NL"),
    Zone("NO1", "10YNO-1--------2", "NO1", "NOK"),
    Zone("NO2", "10YNO-2--------T", "NO2", "NOK"),
    Zone("NO3", "10YNO-3--------J", "NO3", "NOK"),
    Zone("NO4", "10YNO-4--------9", "NO4", "NOK"),
    Zone("NO5", "10Y1001A1001A48H", "NO5", "NOK"),
    Zone("PL", "10YPL-AREA-----S", "PL", "PLN"),
    Zone("PT", "10YPT-REN------W"),
    Zone("RO", "10YRO-TEL------P", "TEL", "RON"),
    Zone("RS", "10YCS-SERBIATSOV", currency="RSD"),
    Zone("SE1", "10Y1001A1001A44P", "SE1", "SEK"),
    Zone("SE2", "10Y1001A1001A45N", "SE2", "SEK"),
    Zone("SE3", "10Y1001A1001A46L", "SE3", "SEK"),
    Zone("SE4", "10Y1001A1001A47J", "SE4", "SEK"),
    Zone("SI", "10YSI-ELES-----O"),
    Zone("SK", "10YSK-SEPS-----K"),
)
_COUNTRIES = {"DE": "DELU", "LU": "DELU", "IE": "IESEM"}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


_BY_LETTERS = {
    _letters(name): zone for zone in ZONES for name in (zone.name, zone.eic, zone.nord_pool) if name
}


def bidding_zone(name: str) -> Zone | None:
    """By any service's name for it, whatever the case and the punctuation."""
    return _BY_LETTERS.get(_COUNTRIES.get(_letters(name), _letters(name)))
