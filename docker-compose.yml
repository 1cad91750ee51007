# PostgreSQL, two nodes and Prometheus on one machine. See docs/containers.md.

x-scopemint: &scopemint
  build: .
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *scopemint
  restart: unless-stopped
  # Longer than server.shutdown_timeout, so that no request in flight is cut off.
  stop_grace_period: 35s
  depends_on:
    postgres: { condition: service_healthy }
  volumes:
    - ./deploy/scopemint.toml:/etc/scopemint/scopemint.toml:ro
    - admin-secret:/etc/scopemint/secrets/admin:ro
    - database-secret:/etc/scopemint/secrets/database:ro
    - signing-key:/etc/scopemint/secrets/signing:ro
  healthcheck:
    test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8081/readyz"]
    interval: 5s
    timeout: 3s
    retries: 12

services:
  # Makes the secrets at the first start. A volume for each gives a service only those it needs.
  secrets:
    <<: *scopemint
    network_mode: none
    entrypoint: [sh, /generate-secrets.sh]
    volumes:
      - ./deploy/generate-secrets.sh:/generate-secrets.sh:ro
      - admin-secret:/etc/scopemint/secrets/admin
      - database-secret:/etc/scopemint/secrets/database
      - signing-key:/etc/scopemint/secrets/signing

  postgres:
    image: postgres:17
    restart: unless-stopped
    depends_on:
      secrets: { condition: service_completed_successfully }
    environment:
      POSTGRES_USER: scopemint
      POSTGRES_PASSWORD_FILE: /secrets/password
    volumes:
      - database-secret:/secrets:ro
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: the temporary server of the first start answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, scopemint]
      interval: 2s
      timeout: 3s
      retries: 30

  node-1:
    <<: *node
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081"]

  node-2:
    <<: *node
    ports: ["127.0.0.1:8090:8080", "127.0.0.1:8091:8081"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  k6:
    image: grafana/k6:1.3.0
    profiles: [k6]
    # The owner of the admin secret.
    user: "10001:10001"
    working_dir: /scenarios
    command: [run, steady.js]
    depends_on:
      node-1: { condition: service_healthy }
      node-2: { condition: service_healthy }
    environment:
      SERVER_URLS: http://node-1:8080,http://node-2:8080
      MANAGEMENT_URL: http://node-1:8081
      ADMIN_SECRET_FILE: /secrets/secret
      K6_NO_USAGE_REPORT: "true"
    volumes:
      - ./load-tests/k6:/scenarios:ro
      - admin-secret:/secrets:ro

volumes:
  admin-secret:
  database-secret:
  signing-key:
  postgres:
  prometheus:
