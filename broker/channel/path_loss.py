"""The loss between two places: the model's own, the line of sight, and shadowing."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nfp_emulate.broker.chance import Chance
from nfp_emulate.broker.channel.own_path_loss import OwnPathLoss
from nfp_emulate.broker.channel.radio import VALID_RANGES, RadioSettings
from nfp_emulate.broker.channel.shadowing import gaussian_field
from nfp_emulate.broker.channel.tr36777 import Floats, aerial_states

if TYPE_CHECKING:
    from nfp_emulate.broker.channel.city import City

_SPEED_OF_LIGHT_M_S = 299_792_458.0
_NEAREST_M = 1e-3
_LN_10_TENTHS = math.log(10) / 10


def gain(loss_db: Floats) -> Floats:
    """The share of the power that is left."""
    return np.exp(loss_db * -_LN_10_TENTHS)


def offsets(sources: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    """East, north and up, from each target (a row) to each source (a column)."""
    east, north, up = (np.ascontiguousarray(sources[:, k]) - targets[:, k, None] for k in range(3))
    return east, north, up


def spreading_db(carrier_ghz: float, exponent: float, distance_squared: Floats) -> Floats:
    """Free-space loss, if the exponent is 2."""
    per_metre = 4 * math.pi * carrier_ghz * 1e9 / _SPEED_OF_LIGHT_M_S
    distance_squared = np.maximum(distance_squared, _NEAREST_M**2)
    return np.log(distance_squared * per_metre**2) * (5 * exponent / math.log(10))


class Propagation(NamedTuple):
    """A model, with what its draws come from, and the buildings that it has to reckon with."""

    radio: RadioSettings
    chance: Chance
    own: OwnPathLoss | None = None
    city: "City | None" = None

    def loss_db(self, sources: Floats, targets: Floats, *, mean: bool = False) -> Floats:
        """A row for each target on the ground, and a column for each source. The `mean` leaves
        out the buildings, and all that is drawn."""
        radio = self.radio
        east, north, up = offsets(sources, targets)
        ground_m = np.sqrt(east * east + north * north)
        squared = ground_m * ground_m + up * up
        sigma_db: Floats | float | str = 0.0 if mean else radio.shadowing_db

        def field(label: str) -> Floats:
            return gaussian_field(self.chance, label, radio.shadowing_m, sources, targets)

        def in_sight(chance: Floats) -> Floats:
            if self.city and not mean:
                return self.city.in_sight(sources, targets).astype(float)
            if mean or radio.los == "mean":
                return chance
            from scipy.special import ndtr  # slow to load

            return np.asarray(ndtr(field("line of sight")) <= chance, dtype=float)

        if self.own:
            pairs = np.tile(sources, (len(targets), 1)), np.repeat(targets, len(sources), axis=0)
            loss_db: Floats = self.own(*pairs).reshape(squared.shape)
        elif radio.model in VALID_RANGES:
            slant_m = np.sqrt(np.maximum(squared, _NEAREST_M**2))
            states = aerial_states(radio.model, radio.carrier_ghz, sources[:, 2], ground_m, slant_m)
            seen = in_sight(states.line_of_sight)
            loss_db = seen * states.in_sight_db + (1 - seen) * states.out_of_sight_db
            if sigma_db == "model":
                sigma_db = seen * states.in_sight_sigma_db
                sigma_db += (1 - seen) * states.out_of_sight_sigma_db
        else:
            loss_db = spreading_db(radio.carrier_ghz, radio.path_loss_exponent, squared)
            if radio.model == "al-hourani":  # the paper's eqs. 1 and 2
                alpha, beta, eta_los_db, eta_nlos_db = radio.environment_constants()
                elevation_deg = np.arctan2(up, ground_m) * (180 / math.pi)
                seen = in_sight(1 / (1 + alpha * np.exp(beta * (alpha - elevation_deg))))
                loss_db = loss_db + (eta_nlos_db + (eta_los_db - eta_nlos_db) * seen)
        assert not isinstance(sigma_db, str)
        return loss_db + sigma_db * field("shadowing") if np.any(sigma_db) else loss_db
