# export SOJOURN_API_KEYS=$(openssl rand -hex 24); docker compose up --build
# More workers: docker compose up --scale worker=3

x-container: &container
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-sojourn: &sojourn
  <<: *container
  build: .
  user: "10001"
  depends_on: [broker, cache]
  # Longer than SOJOURN_DRAIN_SECONDS and the time to exit after it.
  stop_grace_period: 20s

x-redis-urls: &redis-urls
  SOJOURN_REDIS_URL: redis://broker:6379/0
  SOJOURN_CACHE_URL: redis://cache:6379/0

x-valkey: &valkey
  <<: *container
  image: valkey/valkey:8-alpine
  user: valkey
  networks: [backend]

services:
  api:
    <<: *sojourn
    command: [serve, --host, 0.0.0.0, --port, "8000", --processes, "0"]
    environment:
      <<: *redis-urls
      SOJOURN_API_KEYS: "${SOJOURN_API_KEYS:?set it to a key, such as the output of openssl rand -hex 24}"
      SOJOURN_PROMETHEUS_URL: "${SOJOURN_PROMETHEUS_URL:-}"
      SOJOURN_PROMETHEUS_TOKEN: "${SOJOURN_PROMETHEUS_TOKEN:-}"
    ports: ["8000:8000"]
    networks: [default, backend]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 2m

  worker:
    <<: *sojourn
    command: [worker]
    environment: *redis-urls
    networks: [backend]

  # Jobs and stored models: on disk before they are acknowledged, and never evicted.
  broker:
    <<: *valkey
    command: [valkey-server, --appendonly, "yes", --appendfsync, always, --save, "",
              --maxmemory-policy, noeviction, --protected-mode, "no"]
    volumes: ["broker:/data"]

  # Answers and chunks: all can be computed again.
  cache:
    <<: *valkey
    command: [valkey-server, --save, "", --maxmemory, 256mb,
              --maxmemory-policy, allkeys-lru, --protected-mode, "no"]

networks:
  backend:
    internal: true

volumes:
  broker:
