"""A Mosquitto of the test's own, on a free loopback port."""

import getpass
import subprocess

from tests.support.tools import accepts, free_port, tool, wait_for


class Mosquitto:
    def __init__(self, folder, config="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{config}\n"
        )
        self._process = None

    def start(self):
        command = [tool("mosquitto"), "-c", self._config]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: accepts(self.port), "Mosquitto to listen")
        return self

    def signal(self, number):
        self._process.send_signal(number)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
