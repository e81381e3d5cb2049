# One image for every role. From the repository's root: docker build -f infra/Dockerfile -t granary .
FROM python:3.11-slim-bookworm AS build
# pyhdf has no wheel for Arm, so there it is compiled against the system's HDF4.
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev libhdf4-dev
RUN pip install --no-cache-dir uv && python -m venv /opt/granary
WORKDIR /source
COPY . .
# As a constraint the lock fixes every version, and brings none of the development tools.
RUN uv pip install --no-cache --compile-bytecode --python /opt/granary/bin/python \
    --constraint requirements.lock ".[pgstac,dask]"

FROM python:3.11-slim-bookworm
# The GDAL in rasterio's wheel needs the system's expat, and a compiled pyhdf its HDF4.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 libhdf4-0 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --create-home granary
COPY --from=build /opt/granary /opt/granary
ENV PATH=/opt/granary/bin:$PATH \
    GRANARY_HOME=/home/granary/data \
    GRANARY_LOG_FORMAT=json \
    PREFECT_HOME=/home/granary/prefect \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1 \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/granary
EXPOSE 8000
CMD ["granary", "serve", "--host", "0.0.0.0"]
