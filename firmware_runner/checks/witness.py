"""All the cross-checks of one cycle."""

from collections.abc import Mapping

from firmware_runner.checks.accounts import Accounts
from firmware_runner.checks.backstop import Backstop
from firmware_runner.checks.balance import Balance
from firmware_runner.checks.feedback import Feedback
from firmware_runner.checks.gauges import Gauges
from firmware_runner.checks.glitches import Glitches
from firmware_runner.checks.obedience import Obedience
from firmware_runner.checks.slips import FROZEN
from firmware_runner.sensing.fleet import Fleet
from firmware_runner.sensing.observation import Image, Observation
from plant_model.plant import Plant


class Witness:
    def __init__(self, plant: Plant, fleet: Fleet, cycle_s: float) -> None:
        self._members = fleet.members
        self.glitches = Glitches(plant, fleet)
        self.accounts = accounts = Accounts(plant, fleet, cycle_s)
        self.feedback = Feedback(plant, fleet, accounts, cycle_s)
        self._balance, self._obedience = Balance(plant, accounts), Obedience(fleet, accounts)
        self._backstop = Backstop(fleet.members, accounts, plant.is_island)
        self._gauges = Gauges(plant)
        self._notable_kw = plant.controller.replan_deviation * plant.unit_rating_kw
        self._told_kw = 0.0

    def has_news(self) -> bool:
        """Whether the disturbance has moved far enough for a new plan, since this last said so."""
        now_kw = self.feedback.disturbance_kw
        if is_news := abs(now_kw - self._told_kw) > self._notable_kw:
            self._told_kw = now_kw
        return is_news

    @property
    def doubted(self) -> list[str]:
        """The devices whose meters are not believed."""
        suspect = self._balance.suspect
        return [suspect.account.device.name] if suspect else []

    @property
    def alarms(self) -> dict[str, str]:
        parts = (self._obedience, self._balance, self._gauges, self.glitches)
        return {subject: text for part in parts for subject, text in part.alarms()}

    def correct(self, image: Image, seen: Observation, gains: Mapping[str, float]) -> None:
        """Changes the observation as far as the other readings prove it wrong."""
        balance, feedback, backstop = self._balance, self.feedback, self._backstop
        thaws = bool(balance.suspect and balance.suspect.cause == FROZEN)
        self.accounts.read(image, seen)
        if seen.missing:
            return
        balance.update(feedback.proved_short)
        self._obedience.update(seen, balance.suspect)
        if balance.holder.is_proved_wrong:
            feedback.forget(balance.holder.is_frozen)
        feedback.update(thaws, balance.trusts_holders, self._obedience.excess_kw)
        is_disturbed = bool(feedback.disturbance_kw or balance.suspect)
        backstop.update(not balance.holder.is_proved_wrong, is_disturbed)
        read_kw = seen.available_kw - seen.load_kw + seen.shed_kw
        feedback.move(backstop.cut_kw(read_kw - feedback.disturbance_kw))
        seen.reserved_kw += backstop.unproven_kw(read_kw - feedback.disturbance_kw)
        for member in self._members:
            member.is_held_down = backstop.is_wary
        feedback.apply(seen)
        self._gauges.update(seen, gains)
