"""A route with a clock, several measures or skipped stops is planned as a fleet of one vehicle.

Its decision has a variable for each arc, just as that fleet's has.
"""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from lbmc import Detail
from lbmc_routing.fleet import ONE_VEHICLE
from lbmc_routing.frozen import Forgetful
from lbmc_routing.instance import Instance

if TYPE_CHECKING:
    from lbmc_vrpsd import VRPSD

F = TypeVar("F", bound=Callable[..., Any])


class MayBeFleet(Forgetful):
    instance: Instance
    _admitted: "VRPSD | None" = None
    """In the copy that `admitting` makes, the fleet that allows the planner's route."""

    @cached_property
    def _fleet(self) -> "VRPSD":
        from lbmc_vrpsd import VRPSD

        return self._admitted or VRPSD(self.instance, ONE_VEHICLE, for_evaluation=True)


def or_the_fleets(method: F) -> F:
    """The fleet's method of the same name takes over, unless the instance is basic."""

    @wraps(method)
    def chosen(self: MayBeFleet, *args: Any, **options: Any) -> Any:
        if self.instance.is_basic:
            return method(self, *args, **options)
        return getattr(self._fleet, method.__name__)(*args, **options)

    return cast(F, chosen)


def for_one_vehicle(details: list[Detail]) -> list[Detail]:
    """The fleet's figures, under the keys that a route's have."""
    _, stops, *notes = (detail for detail in details if detail.key == "routes")
    (figures,) = stops.value
    found = [Detail("route", figures["customers"], "Route", stops.text)]
    found += [Detail("route", figures["customers"], " ", note.text) for note in notes]
    found += [Detail(key, figures[key]) for key in figures if key not in ("vehicle", "customers")]
    for detail in (detail for detail in details if detail.key not in ("routes", "fleet")):
        if detail.key == "stops":
            rows = [{k: v for k, v in row.items() if k != "vehicle"} for row in detail.value]
            detail = Detail("stops", rows)
        found.append(detail)
    return found
