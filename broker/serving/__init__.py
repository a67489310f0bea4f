"""The broker as a process, and its sockets to the agents' processes."""

HEARTBEAT_S = 0.5  # how often the broker shows the launcher that it is alive
SOCKET_NAME = "broker"
