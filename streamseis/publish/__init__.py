"""Publishers that follow the store: InfluxDB and MQTT."""
