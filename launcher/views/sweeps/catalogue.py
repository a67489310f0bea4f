"""Every plot that a sweep can draw: what it measures, and the words that go with it."""

from typing import NamedTuple


class Plot(NamedTuple):
    """One kind of plot. Its name in the catalogue is the name of its files."""

    measure: str  # a column of the rows
    title: str
    y_label: str  # the unit in its brackets is read too: a measure in % is a share from 0 to 1
    shows: str
    caution: str = ""  # what a reader might otherwise get wrong
    in_window: bool = False  # it covers the window of measurement, and not one instant
    x_label: str = ""  # only a distribution has its own
    beside: str = ""  # for a share of the optimum, the name of its plot of the demand met

    @property
    def is_share(self) -> bool:
        return "(%" in self.y_label


_STAYS_UNSERVED = "An SC that stays unserved has no more of these, so see the availability too."
_ONLY_THE_END = "This is the state in which each run ended, and not the time before."
_OF_WHAT_IS_LEFT = "The optimum is that of the network as faults and flight leave it."

_OF_STEERING = {
    "demand-met": Plot(
        "demand_met",
        "Demand met at the end",
        "Demand met at the end (%)",
        "The sum rate at the end of a run, as a share of what all the living SCs asked for.",
    ),
    "demand-met-over-time": Plot(
        "demand_met_over_time",
        "Demand met over time",
        "Demand met over time (%)",
        "The share of the SCs' demand that was carried over the whole window, which includes the "
        "start-up and any time that drones spent on their way.",
        in_window=True,
    ),
    "flown": Plot(
        "flown_m",
        "Distance flown",
        "Distance flown by all NFPs (m)",
        "The distance that all the NFPs flew in a run, added up.",
    ),
}
_OF_BATTERIES = {
    "manned": Plot(
        "manned_share",
        "Stations manned",
        "Time for which a station was manned (%)",
        "The share of the window in which a station had a drone on it, averaged over the stations.",
        in_window=True,
    ),
    "reliefs": Plot(
        "reliefs",
        "Reliefs",
        "Reliefs",
        "How many times in a run one drone took over another's station.",
        in_window=True,
    ),
    "energy": Plot(
        "energy_wh",
        "Energy used",
        "Energy used by all NFPs (Wh)",
        "The energy that all the NFPs took from their batteries, added up.",
        in_window=True,
    ),
    "lowest-charge": Plot(
        "lowest_charge",
        "Lowest charge",
        "Lowest charge in the air (%)",
        "The lowest share of a battery that any NFP had while it was in the air.",
        in_window=True,
    ),
}
_OVER_TIME = {
    "mean-rate": Plot(
        "mean_rate_mbps",
        "Mean sum rate",
        "Mean sum rate over time (Mbps)",
        "The total rate of all working links, averaged over the window, so that time without "
        "service counts against an algorithm.",
    ),
    "share-over-time": Plot(
        "share_over_time_of_bound",
        "Share of the optimum over time",
        "Share of the optimum over time (%)",
        "The traffic that was carried, as a share of what the best association of each moment "
        "would have carried.",
        _OF_WHAT_IS_LEFT,
        beside="demand-met-over-time",
    ),
    "availability": Plot(
        "availability",
        "Availability of service",
        "Availability of service to SCs (%)",
        "The share of the time in which a living SC was served.",
    ),
    "nfp-availability": Plot(
        "nfp_availability",
        "Availability of the NFPs",
        "Availability of NFPs (%)",
        "The share of the time in which an NFP was alive, which depends on the faults and not on "
        "the algorithm.",
    ),
    "handovers": Plot(
        "later_handovers",
        "Handovers",
        "Handovers after the start-up",
        "How many times in a run an SC went from one NFP to another, once the network had "
        "started up.",
        _STAYS_UNSERVED,
    ),
    "interruptions": Plot(
        "later_interruptions",
        "Interruptions",
        "Interruptions after the start-up",
        "How many times in a run an SC lost its service, once the network had started up.",
        _STAYS_UNSERVED,
    ),
    "never-restored": Plot(
        "later_never_restored",
        "Interruptions never restored",
        "Interruptions never restored",
        "How many SCs lost their service after the start-up, and were still without it when the "
        "window ended.",
        "An SC that was never served is not counted.",
    ),
    "longest-outage": Plot(
        "later_longest_restored_ms",
        "Longest interruption that ended",
        "Longest interruption that ended (virtual ms)",
        "The longest of the interruptions that began after the start-up and ended in the window.",
        "Interruptions that never ended are not here, so see how many were never restored.",
    ),
}
_ALWAYS = {
    "sum-rate": Plot(
        "sum_rate_mbps",
        "Sum rate",
        "Sum rate (Mbps)",
        "The total rate of all working links when a run ended.",
    ),
    "difference": Plot(
        "sum_rate_mbps",
        "Lead over the baseline",
        "Lead in sum rate (Mbps)",
        "Each algorithm's sum rate minus the baseline's on the same seed, so that differences "
        "between the networks cancel out.",
    ),
    "share": Plot(
        "share_of_bound",
        "Share of the optimum",
        "Share of the optimum (%)",
        "The sum rate when a run ended, as a share of that of the best possible association.",
        beside="demand-met",
    ),
    "served": Plot("served", "SCs served", "Associated SCs", "How many SCs had an NFP at the end."),
    "fairness": Plot(
        "fairness",
        "Fairness",
        "Jain's index of the SCs' rates",
        "How evenly the living SCs shared the rate at the end, where 1 means that all got the "
        "same and an unserved SC counts as zero.",
    ),
    "messages": Plot(
        "messages",
        "Messages",
        "Messages",
        "How many messages the algorithm sent in a run, without keep-alives, acknowledgements "
        "and retries.",
    ),
    "converged": Plot(
        "associated_ms",
        "Time to converge",
        "Time to converge (virtual ms)",
        "The time at which an SC last gained, lost or changed its NFP.",
    ),
    "recovery": Plot(
        "worst_recovery_ms",
        "Time to recover",
        "Worst time to recover (virtual ms)",
        "The longest that an algorithm took, in a run, to finish reacting to a fault.",
        "A network has recovered once it has adapted, even if it then serves fewer SCs.",
    ),
    "busy": Plot(
        "load_busy_share",
        "Load on the control channel",
        "Channel busy (% of the time)",
        "The share of the time in which a node was sending a frame or sensing one.",
    ),
    "sinr": Plot(
        "sinr_db_counts",
        "Distribution of the SINR",
        "Served SCs at or under this SINR (%)",
        "The cumulative distribution of the served SCs' SINR at the end, over all seeds.",
        "An SC that is not served is not here, so serving fewer can look better.",
        x_label="SINR at the end (dB)",
    ),
    "outage": Plot(
        "later_restored_ms_counts",
        "Time to restore service",
        "Interruptions restored by then (%)",
        "The share of the interruptions that had ended within each time, over all seeds.",
        "What a curve lacks of 100% was never restored. The start-up is left out.",
        x_label="Time since the interruption (virtual ms)",
    ),
}
_NAME_THE_END = {
    "sum-rate": ("Sum rate at the end", "Sum rate at the end (Mbps)"),
    "share": ("Share of the optimum at the end", "Share of the optimum at the end (%)"),
    "served": ("SCs served at the end", "Associated SCs at the end"),
    "fairness": ("Fairness at the end", "Jain's index of the rates at the end"),
}
OVER_TIME = list(_OVER_TIME)
NAMES = [*_OF_STEERING, *_OF_BATTERIES, *_OVER_TIME, *_ALWAYS]
PLOT_FILES = rf"({'|'.join(NAMES)})(-\d+)?\.(png|pdf)"


def plot_named(name: str, *, over_time: bool) -> Plot:
    """Where the network changes during a run, some plots take a measure over time in place of
    their own, and the others must say that they show only the last instant."""
    if name in _OVER_TIME:
        return _OVER_TIME[name]._replace(in_window=True)
    plot = (_OF_STEERING | _OF_BATTERIES | _ALWAYS)[name]
    if not over_time:
        return plot
    if name in _NAME_THE_END:
        title, y_label = _NAME_THE_END[name]
        caution = f"{_ONLY_THE_END} {_OF_WHAT_IS_LEFT}" if name == "share" else _ONLY_THE_END
        return plot._replace(title=title, y_label=y_label, caution=caution)
    if name == "converged":
        return plot._replace(
            title="Last change of association",
            y_label="Last change of association (virtual ms)",
            caution="It counts from the start of the run, and not from a fault.",
        )
    if name == "messages":
        return plot._replace(
            measure="window_messages",
            y_label="Messages in the window",
            shows=plot.shows.replace("a run", "the window"),
            in_window=True,
        )
    if name == "difference":
        return plot._replace(
            measure="mean_rate_mbps",
            y_label="Lead in mean rate (Mbps)",
            shows=plot.shows.replace("sum rate", "mean sum rate"),
            in_window=True,
        )
    return plot
