# From the repository's root: docker build -f deploy/Dockerfile -t nuitwin .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY README.md constraints.txt pyproject.toml ./
COPY models models
COPY sensor_sim sensor_sim
COPY services services
# constraints.txt holds the pins.
# hadolint ignore=DL3013
RUN python -m venv /opt/nuitwin \
    && /opt/nuitwin/bin/pip install --no-cache-dir -c constraints.txt ".[fleet]"

FROM python:3.11-slim-bookworm
RUN useradd --no-log-init --uid 10001 --user-group --home-dir /var/lib/nuitwin nuitwin \
    && install -d -m 0700 -o nuitwin -g nuitwin /var/lib/nuitwin /var/cache/nuitwin
COPY --from=build /opt/nuitwin /opt/nuitwin
ENV PATH=/opt/nuitwin/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    XDG_CACHE_HOME=/var/cache/nuitwin \
    NUMBA_CACHE_DIR=/var/cache/nuitwin/numba \
    MPLCONFIGDIR=/var/cache/nuitwin/matplotlib
USER 10001:10001
WORKDIR /var/lib/nuitwin
VOLUME ["/var/lib/nuitwin", "/var/cache/nuitwin"]
EXPOSE 8080
# /healthz answers 503 when slices stop closing. The first start compiles the filter.
HEALTHCHECK --interval=15s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=8); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["nuitwin"]
CMD ["serve", "--state", "/var/lib/nuitwin"]
