"""The motes and tags that can be heard on a broker, whether or not a site lists them."""

from controller.mqtt.scan.heard import HeardMote, HeardTag
from controller.mqtt.scan.scanner import Scanner

__all__ = ["HeardMote", "HeardTag", "Scanner"]
