"""Wi-Fi on which only `my-network` can be joined."""

STA_IF = 0


class WLAN:
    def __init__(self, interface):
        self._joined = False

    def active(self, on):
        pass

    def connect(self, name, password):
        self._joined = name == "my-network"

    def isconnected(self):
        return self._joined
