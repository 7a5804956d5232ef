# Any Debian-like image with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/copulamix
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY client/copulamix client/copulamix
COPY models models
COPY worker worker
# Bytecode is kept, since the user that runs the service could not write it.
RUN /opt/copulamix/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/copulamix/bin/pip uninstall --yes pip setuptools \
    && rm -rf /opt/copulamix/lib/python*/site-packages/pyarrow/include \
    && find /opt/copulamix -type d -name tests -prune -exec rm -rf {} +

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --create-home copulamix && install --directory --owner copulamix /data
COPY --from=build /opt/copulamix /opt/copulamix
ENV PATH=/opt/copulamix/bin:/usr/local/bin:/usr/bin:/bin COPULAMIX_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=40s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["copulamix"]
CMD ["serve", "--host", "0.0.0.0"]
