"""The fleet driver: a bridge from MQTT to Kafka, workers on Faust, and a console for results."""
