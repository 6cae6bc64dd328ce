"""What devices cost to own. Only the levelised cost of a run uses it; control never does."""

from dataclasses import dataclass

from plant_model.schema import Table, setting


def capital_recovery_factor(discount_rate: float, life_years: float) -> float:
    """The share of a price that, paid every year of a life, repays it with interest."""
    if discount_rate < 1e-9:
        return 1 / life_years
    return float(discount_rate / (1 - (1 + discount_rate) ** -life_years))


@dataclass(frozen=True, kw_only=True)
class Cost(Table):
    """A device's `cost` table."""

    capital: float = setting("price of the device, or of each unit of `per`", minimum=0)
    per: str = setting("the key of its size, such as rated_power_kw", "")
    life_years: float = setting("time until it is bought again", 20.0, minimum=0.01)
    upkeep_share: float = setting("of its price, each year", 0.0, minimum=0, maximum=1)

    def per_year(self, device: object, discount_rate: float) -> float:
        price = self.capital * (float(getattr(device, self.per)) if self.per else 1.0)
        return price * (capital_recovery_factor(discount_rate, self.life_years) + self.upkeep_share)


@dataclass(frozen=True, kw_only=True)
class Finance(Table):
    discount_rate: float = setting("real, a year", 0.07, minimum=0, maximum=1)
    other_cost_per_year: float = setting("what belongs to no device", 0.0, minimum=0)
