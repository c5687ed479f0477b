FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY vitalradar vitalradar
COPY config config
RUN python -m venv /opt/vitalradar \
    && /opt/vitalradar/bin/pip install --no-cache-dir ".[edf,hdf5,metrics,mqtt,notify,web]"

FROM python:3.11-slim
COPY --from=build /opt/vitalradar /opt/vitalradar
COPY config/simulator.toml /etc/vitalradar/config.toml
RUN useradd --system --uid 10001 --groups dialout vitalradar \
    && install -d -o vitalradar -m 700 /var/lib/vitalradar
ENV PATH=/opt/vitalradar/bin:$PATH STATE_DIRECTORY=/var/lib/vitalradar
USER 10001
WORKDIR /var/lib/vitalradar
VOLUME /var/lib/vitalradar
HEALTHCHECK --interval=30s --timeout=10s --start-period=15s CMD ["vitalradar", "health"]
ENTRYPOINT ["vitalradar"]
CMD ["run", "--config", "/etc/vitalradar/config.toml"]
