"""A mission, as a list of MAVLink commands. Every format of mission is read into this form."""

from enum import IntEnum
from typing import NamedTuple

from nfp_emulate.launcher.inputs.topology.motion import WARNING
from nfp_emulate.launcher.inputs.topology.schema import Spot

FIRST_SPEED = -2  # As a new speed, this goes back to the one that the mission started with.


class Command(IntEnum):
    """The commands that are flown, by their numbers in MAVLink's MAV_CMD."""

    WAYPOINT = 16
    LOITER_UNLIM = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    CONTINUE_AND_CHANGE_ALT = 30
    LOITER_TO_ALT = 31
    ORBIT = 34
    ARC_WAYPOINT = 36
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    PAYLOAD_PLACE = 94
    CONDITION_CHANGE_ALT = 113
    JUMP = 177
    CHANGE_SPEED = 178
    SET_HOME = 179
    CHANGE_ALTITUDE = 186
    REPOSITION = 192
    TAG = 600
    JUMP_TO_TAG = 601


# These move or hold the drone in a way that the file does not tell: by following a target, by a
# script or by a change of mode, for example. Up to 94, every command but 80 is one of navigation.
CANNOT_BE_FLOWN = {*range(16, 95), 176, 185, 190, 191, 193, 208, 213, 224, 252, 4000, 4001}
CANNOT_BE_FLOWN |= {30001, *range(31000, 31005), 42702, 42703, 43000, 43001, 43002}
CANNOT_BE_FLOWN -= {80, *Command}


class Frame(IntEnum):
    """What an item's height is measured from, by its number in MAVLink's MAV_FRAME."""

    ABOVE_SEA = 0
    ABOVE_HOME = 3
    ABOVE_TERRAIN = 10


# Each frame also has a second number, for messages that hold degrees as whole numbers.
FRAMES = {frame.value: frame for frame in Frame}
FRAMES |= {5: Frame.ABOVE_SEA, 6: Frame.ABOVE_HOME, 11: Frame.ABOVE_TERRAIN}


class Item(NamedTuple):
    """One command of a mission."""

    where: str
    label: int | None  # by which a jump names it
    command: int
    frame: int
    params: list[float | None]  # seven; the last three are latitude, longitude and height


class Mission(NamedTuple):
    """It has no times, so it is yet to be flown."""

    home: Spot | None
    home_above_sea_m: float
    speed_m_s: float | None
    items: list[Item]
    notes: list[str]
    # In ArduPilot a height of 0 means "as it is", a take-off goes straight up, only a take-off goes
    # on from a landing, and a jump that is done counts afresh when it is next reached.
    is_ardupilots: bool = True
    starts_aloft: bool = False  # at its first waypoint
    can_hover: bool = True


def change_of_speed(where: str, speed_m_s: float) -> Item:
    """The item that sets the speed over the ground."""
    return Item(where, None, Command.CHANGE_SPEED, Frame.ABOVE_HOME, [1, speed_m_s, *[None] * 5])


def incomplete(what: str) -> str:
    """The warning for a part of a mission that would move or delay the drone, and is left out."""
    return f"{WARNING}{what} cannot be flown, so the path is incomplete"
