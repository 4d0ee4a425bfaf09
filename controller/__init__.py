"""Motewatch's controller: it tracks one object and tells each mote how long it may sleep.

The supported interfaces are the commands, the MQTT topics, the HTTP routes and the stored
formats. The modules of this package are internal; docs/architecture.md is their map.
"""
