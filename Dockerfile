FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY migrations migrations
COPY static static
COPY templates templates
RUN python -m venv /opt/serotrend \
    && /opt/serotrend/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home serotrend \
    && install -d -o serotrend -g serotrend -m 700 /data
COPY --from=build /opt/serotrend /opt/serotrend
ENV PATH=/opt/serotrend/bin:$PATH SEROTREND_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=10)"]
CMD ["serotrend", "serve", "--host", "0.0.0.0"]
