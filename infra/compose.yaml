# gnssclock with PostgreSQL behind Prefect, and a Dask cluster for backfills. See docs/operation.md.
# There is no default password: put GNSSCLOCK_PASSWORD and POSTGRES_PASSWORD into infra/.env.

x-gnssclock: &gnssclock
  image: gnssclock
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  volumes:
    - state:/var/lib/gnssclock
    - ./gnssclock.toml:/etc/gnssclock/gnssclock.toml:ro

# What downloads need. Those that are set in infra/.env or in the shell are passed on, and only those.
x-archives: &archives
  EARTHDATA_TOKEN:
  HTTP_PROXY:
  HTTPS_PROXY:
  http_proxy:
  https_proxy:
  NO_PROXY: &direct prefect,postgres,dask-scheduler,localhost,127.0.0.1,${NO_PROXY:-localhost}
  no_proxy: *direct

x-prefect-client: &prefect-client
  <<: *archives
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: gnssclock:${GNSSCLOCK_PASSWORD:?set it in infra/.env}

services:
  postgres:
    image: postgres:15
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in infra/.env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  # The Prefect server with its UI, our routes, the runner of the schedules and the recorder.
  prefect:
    <<: *gnssclock
    # The one service that builds the image: some versions of Compose fail when several build the same.
    build:
      context: ..
      dockerfile: infra/Dockerfile
    # By name: Dask's workers report to the address that the flow was given, so they must be able to reach it.
    command: [gnssclock, serve, --host, prefect, --port, "4200"]
    depends_on:
      postgres:
        condition: service_healthy
    env_file: .env  # for the secrets of your own sources and streams
    environment:
      <<: *archives
      GNSSCLOCK_PASSWORD: ${GNSSCLOCK_PASSWORD:?set it in infra/.env}
      GNSSCLOCK_WEBHOOK: ${GNSSCLOCK_WEBHOOK:-}
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?set it in infra/.env}
    ports:
      - 127.0.0.1:4200:4200
    stop_grace_period: 60s

  # Dask runs whatever it is sent, so its port is never published.
  dask-scheduler:
    <<: *gnssclock
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    depends_on: [prefect]  # for its image

  dask-worker:
    <<: *gnssclock
    # Left to itself, Dask gives a worker the memory divided by the cores, and pauses it for good beyond that.
    command:
      [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, "${WORKER_MEMORY:-4GiB}",
       --no-dashboard]
    depends_on: [dask-scheduler]
    environment: *archives
    deploy:
      replicas: 2

  # Once a day, the first time when the server has had ten minutes to start.
  prune:
    <<: *gnssclock
    command: [sh, -c, "sleep 600; while true; do gnssclock prune --raw 90d --runs 30d; sleep 86400; done"]
    depends_on: [prefect]
    environment: *prefect-client

  # docker compose run --rm cli backfill FIRST LAST --dask tcp://dask-scheduler:8786
  cli:
    <<: *gnssclock
    profiles: [tools]
    restart: "no"
    entrypoint: [gnssclock]
    command: [status]
    env_file: .env
    environment: *prefect-client

volumes:
  database:
  state:
