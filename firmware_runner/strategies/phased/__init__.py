"""The strategies that plan one day in phases. `docs/solar.md` describes them."""
