"""Where readings come from: MQTT, payload codecs and log files."""
