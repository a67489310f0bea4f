"""Names the flight formats that are known but not read, and says what to do with each."""

import re

WHAT_IS_READ = (
    "These are read: missions (QGroundControl .plan, QGC WPL 110 and Litchi CSV), autopilots' logs "
    "(.tlog, .bin and .ulg), CSV logs, GPX, KML with times, SUMO's FCD, ns-2 and BonnMotion"
)
_AS_CSV = (
    'Convert it to a CSV file with the columns "time_s", "latitude", "longitude" and "height_m"'
)
# What such a file starts with, what it is, and the way on.
_BINARY = (
    (rb"PK\x03\x04.*wpmz/", "a DJI waypoint mission (WPML)", _AS_CSV),
    (
        rb"PK\x03\x04.*(xl/|Content_Types|opendocument)|\xd0\xcf\x11\xe0",
        "a workbook",
        "Save it as CSV",
    ),
    (rb"PK\x03\x04", "a zip archive, such as a KMZ", "Unzip it, and name the flight's file"),
    (rb"#ROSBAG V|\x89MCAP|SQLite format 3", "a ROS bag or a database", _AS_CSV),
    (rb"H Product:Blackbox", "a Betaflight or INAV blackbox log", _AS_CSV),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", _AS_CSV),
    (rb".{16}BUILD .*\0", "a DJI .DAT log", _AS_CSV),
    (rb"lchm", "a Litchi mission in its binary form", "Export it from Litchi as CSV"),
)
_TEXT = (
    (r"\d+\s*\n[\d:,.]+ --> ", "a subtitle file (SRT), as DJI's cameras write", _AS_CSV),
    (r"FMT, ?\d+, ?\d+, ?\w+,", "an ArduPilot log as text", "Name the .bin that it was made from"),
    (r"\d[^\n]*mavlink_\w+_t\b", "Mission Planner's export of a .tlog", "Name the .tlog itself"),
    (r"(?m:.*^\$G[A-Z](GGA|RMC),)", "a log of NMEA sentences", _AS_CSV),
    (r"A\w{3}[^\n]*\n.*?HFDTE", "an IGC log", _AS_CSV),
    (r"<.*<TrainingCenterDatabase", "a Garmin TCX file", _AS_CSV),
    (r"<.*xmlns:wpml=", "a DJI waypoint mission (WPML)", _AS_CSV),
    (
        r'\{.*"type"\s*:\s*"(Feature(Collection)?|LineString)"',
        "GeoJSON (and no QGroundControl plan)",
        _AS_CSV,
    ),
)


def unread_format(start: bytes | str) -> str | None:
    """The cause for a refusal, if this is the start of a file in such a format."""
    if isinstance(start, bytes):
        found = (rest for pattern, *rest in _BINARY if re.match(pattern, start, re.DOTALL))
    else:
        found = (rest for pattern, *rest in _TEXT if re.match(pattern, start, re.DOTALL))
    return next(
        (f"is {what}, which is not read. {way}. {WHAT_IS_READ}" for what, way in found), None
    )
