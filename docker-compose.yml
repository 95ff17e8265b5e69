x-feverline: &feverline
  build: .
  restart: unless-stopped
  environment:
    FEVERLINE_DATABASE_URL: postgresql://feverline@database/feverline
    FEVERLINE_WEBHOOK_ALLOW: ${FEVERLINE_WEBHOOK_ALLOW:-}
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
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
