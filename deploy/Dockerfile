# From the repository's root: docker build -f deploy/Dockerfile -t armwise .
FROM python:3.11-slim AS build
RUN python -m venv /opt/armwise
WORKDIR /source
COPY deploy/requirements.txt .
RUN /opt/armwise/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY analysis analysis
COPY armwise armwise
COPY experiment_server experiment_server
RUN /opt/armwise/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home --home-dir /data armwise
COPY --from=build /opt/armwise /opt/armwise
ENV PATH=/opt/armwise/bin:$PATH ARMWISE_HOST=0.0.0.0
USER 10001
# The SQLite file and the admin token, unless settings say otherwise.
WORKDIR /data
VOLUME /data
EXPOSE 8000
# To change the port, set ARMWISE_PORT: the check can't see a --port flag.
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import os, urllib.request as r; \
    r.urlopen('http://127.0.0.1:%s/healthz' % (os.getenv('ARMWISE_PORT') or 8000), timeout=15)"]
ENTRYPOINT ["armwise"]
CMD ["serve"]
