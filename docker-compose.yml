# Needs POSTGRES_PASSWORD and SEROTREND_SECRET_KEY in a file called .env: see docs/operations.md.
x-serotrend: &serotrend
  build: .
  init: true
  restart: unless-stopped
  environment:
    SEROTREND_DATABASE_URL: postgresql://serotrend@database/serotrend
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    SEROTREND_SECRET_KEY: ${SEROTREND_SECRET_KEY:?Set SEROTREND_SECRET_KEY in .env}
    SEROTREND_PUBLIC_URL: ${SEROTREND_PUBLIC_URL:-}
    SEROTREND_LOG_LEVEL: info
    # The port is published on loopback only, so whatever reaches it is the proxy on this machine.
    FORWARDED_ALLOW_IPS: "*"
  volumes:
    - data:/data
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: serotrend
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=serotrend]
      interval: 5s
      retries: 20

  web:
    <<: *serotrend
    command: [serotrend, serve, --host, 0.0.0.0, --no-worker]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *serotrend
    command: [serotrend, worker]
    healthcheck:
      disable: true

volumes:
  data:
  database:
