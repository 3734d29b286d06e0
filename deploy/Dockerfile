# Build from the project's root: docker build --file deploy/Dockerfile --tag triax .
FROM python:3.11.15-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY common common
COPY services services
RUN python -m venv /opt/triax && /opt/triax/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.15-slim-bookworm
RUN groupadd --gid 10001 triax \
    && useradd --uid 10001 --gid triax --no-create-home --home-dir /var/lib/triax --shell /usr/sbin/nologin triax \
    && install --directory --owner triax --group triax --mode 750 /var/lib/triax /var/backups/triax
COPY --from=build /opt/triax /opt/triax
ENV PATH=/opt/triax/bin:$PATH TRIAX_SETTINGS=/etc/triax/triax.toml MPLCONFIGDIR=/tmp/matplotlib
USER triax
WORKDIR /var/lib/triax
VOLUME /var/lib/triax
# Docker reserves the exit status 2.
HEALTHCHECK --interval=30s --timeout=20s --start-period=60s CMD ["/bin/sh", "-c", "triax status --json || exit 1"]
CMD ["triax", "up"]
