# A whole stack on one machine. Run ./prepare-compose.sh first: it makes the secrets and .env.
# In .env, COMPOSE_PROFILES is "single" for one process, or "fleet" for Kafka and two workers.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # Unlike the default, it rotates.

x-nuitwin: &nuitwin
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 60s
  volumes: ["./compose:/etc/nuitwin:ro"]

x-with-page: &with-page
  <<: *nuitwin
  entrypoint: [sh, /etc/nuitwin/with-operator.sh]
  ports: ["127.0.0.1:8080:8080"]

x-without-page: &without-page
  <<: *nuitwin
  healthcheck:
    disable: true  # The image's check asks the page.

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    # A new volume belongs to root, and the broker gives up root before it saves.
    command: [sh, -c, "chown mosquitto /var/lib/mosquitto && exec mosquitto -c /etc/mosquitto/mosquitto.conf"]
    ports: ["127.0.0.1:8883:8883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/etc/mosquitto/mosquitto.conf:ro
      - ./mosquitto/acl:/etc/mosquitto/acl:ro
      - mosquitto:/var/lib/mosquitto
    secrets:
      - { source: authority.crt, target: /etc/mosquitto/certs/authority.crt }
      - { source: broker.crt, target: /etc/mosquitto/certs/broker.crt }
      - { source: broker.key, target: /etc/mosquitto/certs/broker.key }

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: nuitwin
      DOCKER_INFLUXDB_INIT_BUCKET: nuitwin
      DOCKER_INFLUXDB_INIT_RETENTION: 35d
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influx_password
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influx_token
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    secrets: [influx_password, influx_token]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_NUITWIN_INFLUX_TOKEN__FILE: /run/secrets/influx_token
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/nuitwin.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    secrets: [grafana_password, influx_token]

  simulator:
    <<: *without-page
    command: [simulate, --config, /etc/nuitwin/gateway.toml, --scenario, "${SCENARIO:-slow_leak}"]
    depends_on: [mosquitto]
    secrets: [authority.crt, gateway-demo.crt, gateway-demo.key]

  twin:
    <<: *with-page
    profiles: [single]
    command: [serve, --config, /etc/nuitwin/twin.toml]
    depends_on: [mosquitto, influxdb]
    volumes: ["./compose:/etc/nuitwin:ro", "twin:/var/lib/nuitwin"]
    secrets: [authority.crt, twin.crt, twin.key, influx_token, operator_password]

  # One broker with no TLS, reached only from inside this stack. A real fleet needs a cluster.
  kafka:
    <<: *service
    profiles: [fleet]
    image: apache/kafka:3.9.1
    environment:
      CLUSTER_ID: bgh821RATRAj4MATzUKByg
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list]
      interval: 30s
      timeout: 20s
      start_period: 60s

  bridge:
    <<: *without-page
    profiles: [fleet]
    command: [fleet, bridge, --config, /etc/nuitwin/twin.toml]
    depends_on: &kafka-ready
      kafka: { condition: service_healthy }
    volumes: ["./compose:/etc/nuitwin:ro", "bridge:/var/lib/nuitwin"]
    secrets: [authority.crt, twin.crt, twin.key]

  worker:
    <<: *without-page
    profiles: [fleet]
    command: [fleet, worker, --config, /etc/nuitwin/twin.toml]
    depends_on: *kafka-ready
    deploy:
      replicas: 2

  console:
    <<: *with-page
    profiles: [fleet]
    command: [fleet, console, --config, /etc/nuitwin/twin.toml]
    depends_on: *kafka-ready
    volumes: ["./compose:/etc/nuitwin:ro", "console:/var/lib/nuitwin"]
    secrets: [influx_token, operator_password]

volumes:
  bridge:
  console:
  grafana:
  influxdb:
  influxdb-config:
  kafka:
  mosquitto:
  twin:

secrets:
  authority.crt: { file: ./secrets/authority.crt }
  broker.crt: { file: ./secrets/broker.crt }
  broker.key: { file: ./secrets/broker.key }
  gateway-demo.crt: { file: ./secrets/gateway-demo.crt }
  gateway-demo.key: { file: ./secrets/gateway-demo.key }
  twin.crt: { file: ./secrets/twin.crt }
  twin.key: { file: ./secrets/twin.key }
  grafana_password: { file: ./secrets/grafana_password }
  influx_password: { file: ./secrets/influx_password }
  influx_token: { file: ./secrets/influx_token }
  operator_password: { file: ./secrets/operator_password }
