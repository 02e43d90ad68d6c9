FROM python:3.12-slim

RUN useradd --system --uid 1000 --create-home --home-dir /var/lib/gnssclock gnssclock

COPY pyproject.toml README.md /src/
COPY gnsscore /src/gnsscore
COPY configs /src/configs
COPY tasks /src/tasks
COPY flows /src/flows
RUN pip install --no-cache-dir "/src[dask]" && rm -rf /src
COPY infra/gnssclock.toml /etc/gnssclock/gnssclock.toml

USER gnssclock
WORKDIR /var/lib/gnssclock
ENV GNSSCLOCK_CONFIG=/etc/gnssclock/gnssclock.toml \
    NUMBA_CACHE_DIR=/var/lib/gnssclock/numba \
    DO_NOT_TRACK=1
CMD ["gnssclock", "serve"]
