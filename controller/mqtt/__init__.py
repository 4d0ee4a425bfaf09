"""MQTT: the wire format, the link to a broker, and a broker to embed."""
