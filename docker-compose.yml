x-feverline: &feverline
  build: .
  restart: unless-stopped
  environment:
    FEVERLINE_DATABASE_URL: postgresql://feverline@database/feverline
    FEVERLINE_WEBHOOK_ALLOW: ${FEVERLINE_WEBHOOK_ALLOW:-}
    FEVERLINE_PUBLIC_URL: ${FEVERLINE_PUBLIC_URL:-http://127.0.0.1:8000}
    FEVERLINE_ENCRYPTION_KEY: ${FEVERLINE_ENCRYPTION_KEY:-}
    FEVERLINE_SMTP_URL: ${FEVERLINE_SMTP_URL:-}
    FEVERLINE_SMTP_FROM: ${FEVERLINE_SMTP_FROM:-}
    FEVERLINE_PAGERDUTY_URL: ${FEVERLINE_PAGERDUTY_URL:-}
    FEVERLINE_HEARTBEAT_URL: ${FEVERLINE_HEARTBEAT_URL:-}
    FEVERLINE_DATA_DIR: /var/lib/feverline
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
  volumes:
    # Holds the encryption key, which the web service and the worker must share.
    - key:/var/lib/feverline
  depends_on:
    database:
      condition: service_healthy

services:
  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: feverline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, feverline]
      interval: 3s
      retries: 20

  web:
    <<: *feverline
    command: [serve, --host, 0.0.0.0, --no-worker]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *feverline
    command: [worker]

volumes:
  database:
  key:
