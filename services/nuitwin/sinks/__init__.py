"""Where results go: InfluxDB, webhooks and files."""
