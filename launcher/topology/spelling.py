"""Names typed in another case, as the schema spells them. Ids and [protocol] are left alone."""

import re
from typing import Any

from nfp_emulate.launcher.topology.problems import Place, Problem, show

_CHOICES = {"environment", "interference", "rates", "placement", "order", "kind"}


def respelt(table: dict[str, Any], place: Place = ()) -> dict[str, Any]:
    made: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        if key in made:
            raise Problem((*place, key), f"is given twice, once as {show(written)}")
        made[key] = respelt_value((*place, key), value)
    return made


def respelt_value(place: Place, value: Any) -> Any:
    if place[0] == "protocol":
        return value
    if isinstance(value, str):
        return re.sub(r"[\s_]+", "-", value.strip().lower()) if place[-1] in _CHOICES else value
    if isinstance(value, dict):
        return respelt({str(key): item for key, item in value.items()}, place)
    if isinstance(value, list) and len(place) == 1:
        return [respelt_value((*place, number), row) for number, row in enumerate(value)]
    return value
