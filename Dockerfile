FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY stream stream
# stream/agents is a link to this.
COPY agents agents
RUN python -m venv /opt/wattledger \
    && /opt/wattledger/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home wattledger \
    && install -d -o wattledger -g wattledger /data
COPY --from=build /opt/wattledger /opt/wattledger
# The worker, the gateway and the dashboard all read these, so one health check serves each.
# The last stands in where Kubernetes has put a Service's address in the one before it.
ENV PATH=/opt/wattledger/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    WATTLEDGER_DATA_DIR=/data \
    WATTLEDGER_HOST=0.0.0.0 \
    WATTLEDGER_PORT=8000 \
    WATTLEDGER_DEFAULT_PORT=8000
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; port = next(filter(str.isdecimal, map(os.getenv, ('WATTLEDGER_PORT', 'WATTLEDGER_DEFAULT_PORT')))); link = http.client.HTTPConnection('127.0.0.1', int(port), timeout=4); link.request('GET', '/healthz'); exit(link.getresponse().status != 200)"]
ENTRYPOINT ["wattledger"]
CMD ["worker"]
