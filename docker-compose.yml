# COPULAMIX_API_KEYS=... docker compose up --build --scale worker=4
# The API does not start without keys, unless COPULAMIX_ALLOW_NO_KEYS=true.
# See docs/operations/deployment.md.

x-copulamix: &copulamix
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.13-slim}
  init: true
  restart: unless-stopped
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-connections: &connections
  COPULAMIX_DATABASE_URL: postgresql://copulamix@postgres/copulamix
  # libpq reads it from here. In the URL, characters such as @ and / would have to be escaped.
  PGPASSWORD: ${POSTGRES_PASSWORD:-copulamix}
  COPULAMIX_BROKER_URL: redis://redis:6379/0

services:
  api:
    <<: *copulamix
    environment:
      <<: *connections
      COPULAMIX_API_KEYS: ${COPULAMIX_API_KEYS:-}
      COPULAMIX_READ_KEYS: ${COPULAMIX_READ_KEYS:-}
      COPULAMIX_METRICS_KEYS: ${COPULAMIX_METRICS_KEYS:-}
      COPULAMIX_ALLOW_NO_KEYS: ${COPULAMIX_ALLOW_NO_KEYS:-false}
      COPULAMIX_ALLOWED_ORIGINS: ${COPULAMIX_ALLOWED_ORIGINS:-}
      COPULAMIX_ALLOWED_HOSTS: ${COPULAMIX_ALLOWED_HOSTS:-}
      COPULAMIX_ROOT_PATH: ${COPULAMIX_ROOT_PATH:-}
      COPULAMIX_JOB_RETENTION_SECONDS: ${COPULAMIX_JOB_RETENTION_SECONDS:-}
    ports:
      - "127.0.0.1:${COPULAMIX_PORT:-8000}:8000"

  worker:
    <<: *copulamix
    command: ["worker", "--concurrency", "${WORKER_CONCURRENCY:-2}"]
    environment: *connections
    healthcheck:
      # A worker serves no HTTP. It is healthy if it can reach both servers.
      test:
        - CMD
        - python
        - -c
        - >-
          import os, psycopg, redis;
          psycopg.connect(os.environ['COPULAMIX_DATABASE_URL']).close();
          redis.from_url(os.environ['COPULAMIX_BROKER_URL']).ping()
      interval: 30s
      timeout: 10s

  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes"]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 3s

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: copulamix
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-copulamix}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the first start runs a temporary server that listens only on a socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "copulamix"]
      interval: 5s
      timeout: 3s
      start_period: 30s

volumes:
  postgres:
  redis:
