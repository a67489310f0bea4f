"""The `[radio]` table of the topology file."""

from typing import Annotated, Literal

from msgspec import Meta

from nfp_emulate.broker.settings import ChannelNumber, Decibels, Table, Watts

# About nine digits. numpy's last bits differ between processors, and would reach the log.
SINR_DECIMALS = 7

# alpha, beta, eta_los_db, eta_nlos_db; from Al-Hourani, Kandeepan and Lardner (2014).
ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense-urban": (12.08, 0.11, 1.6, 23.0),
    "high-rise": (27.23, 0.08, 2.3, 34.0),
}


Beam = Annotated[float, Meta(ge=1, le=360)]  # the full width at half power, in degrees


class RadioSettings(Table, frozen=True, kw_only=True):
    """By default, the paper's eqs. 1 to 3. A "custom" model is a function given from Python."""

    model: Literal["al-hourani", "rma-av", "uma-av", "umi-av", "free-space", "custom"] = (
        "al-hourani"
    )
    los: Literal["mean", "drawn"] = "mean"
    shadowing_db: Annotated[float, Meta(ge=0, le=50)] | Literal["model"] = 0.0
    shadowing_m: Annotated[float, Meta(ge=0.1, le=1e6)] = 25.0
    channels: ChannelNumber = 1
    sc_beam_deg: Beam | None = None
    nfp_beam_deg: Beam | None = None
    environment: Literal["suburban", "urban", "dense-urban", "high-rise"] = "urban"
    alpha: Annotated[float, Meta(gt=0, le=100)] | None = None
    beta: Annotated[float, Meta(gt=0, le=3)] | None = None
    eta_los_db: Decibels | None = None
    eta_nlos_db: Decibels | None = None
    carrier_ghz: Annotated[float, Meta(ge=1e-3, le=1e4)] = 2.0
    path_loss_exponent: Annotated[float, Meta(ge=1, le=8)] = 2.0
    tx_power_w: Watts = 5.0
    noise_dbm: Decibels = -90.0
    sinr_min_db: Decibels = -5.0
    interference: Literal["full", "none"] = "full"

    def environment_constants(self) -> tuple[float, ...]:
        """The named environment's four constants, each unless it is given itself."""
        given = (self.alpha, self.beta, self.eta_los_db, self.eta_nlos_db)
        named = ENVIRONMENTS[self.environment]
        return tuple(b if a is None else a for a, b in zip(given, named, strict=True))


# The heights and the greatest ground distance, in metres, for which TR 36.777 states each model.
VALID_RANGES = {
    "rma-av": (10.0, 300.0, 10_000.0),
    "uma-av": (22.5, 300.0, 4_000.0),
    "umi-av": (22.5, 300.0, 4_000.0),
}
