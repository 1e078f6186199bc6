# Armwise on PostgreSQL, behind HTTPS. Copy env.example to .env, fill it in, then: docker compose up -d
services:
  armwise:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      # Compose passes on only what is listed here. An empty value means the default.
      ARMWISE_ACCESS_LOG: ${ARMWISE_ACCESS_LOG:-}
      ARMWISE_ADMIN_TOKEN: ${ARMWISE_ADMIN_TOKEN:?set it in .env}
      ARMWISE_DB: ${ARMWISE_DB:-postgresql://armwise@postgres/armwise}
      ARMWISE_HOST: ${ARMWISE_HOST:-0.0.0.0}
      ARMWISE_JOBS: ${ARMWISE_JOBS:-}
      ARMWISE_PORT: ${ARMWISE_PORT:-8000}
      ARMWISE_PROLIFIC_TOKEN: ${ARMWISE_PROLIFIC_TOKEN:-}
      ARMWISE_PROLIFIC_URL: ${ARMWISE_PROLIFIC_URL:-}
      ARMWISE_PUBLIC_URL: https://${ARMWISE_DOMAIN:?set it in .env}
      ARMWISE_TOKEN_FILE: ${ARMWISE_TOKEN_FILE:-}
      ARMWISE_TRUSTED_PROXIES: ${ARMWISE_TRUSTED_PROXIES:-*} # no port is published: only Caddy calls
      ARMWISE_WORKERS: ${ARMWISE_WORKERS:-2}
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env} # outside the URL, it needs no escaping
    depends_on:
      postgres:
        condition: service_healthy
    init: true
    cap_drop: [ALL]
    stop_grace_period: 30s
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: armwise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - studies:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the server doesn't offer until its first setup is done.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, armwise]
      interval: 3s
      retries: 20
    restart: unless-stopped

  caddy:
    image: caddy:2
    environment:
      ARMWISE_DOMAIN: ${ARMWISE_DOMAIN:?set it in .env}
      ARMWISE_UPSTREAM: armwise:${ARMWISE_PORT:-8000}
    ports:
      - "80:80"
      - "443:443"
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data
    depends_on:
      - armwise
    restart: unless-stopped

volumes:
  studies:
  certificates:
