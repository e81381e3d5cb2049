# Granary's shared topology on one Docker host. Every published port is on loopback.
# Set the three secrets (letters and digits), then: docker compose -f infra/compose.yaml up --build
name: granary

x-bucket-keys: &bucket-keys
  AWS_ACCESS_KEY_ID: granary
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it to a new secret}

x-environment: &environment
  <<: *bucket-keys
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  GRANARY_STORE: s3://archive
  # The password is apart from the address, so that it does not travel to Dask with each task.
  GRANARY_CATALOG: postgresql://granary@postgres/granary
  PGPASSWORD: ${CATALOG_PASSWORD:?set it to a new secret}
  PREFECT_API_URL: http://prefect:4200/api

x-granary: &granary
  image: granary
  pull_policy: never
  init: true
  restart: unless-stopped
  stop_grace_period: 45s
  environment: *environment

# Dask's watch on itself would take 6% of a core in each idle worker.
x-lean-dask: &lean-dask
  DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL: 500ms
  DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL: 5s
  DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED: "False"
  DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL: 1s
  DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"

x-patient: &patient {interval: 5s, timeout: 10s, retries: 60}

services:
  s3:
    image: chrislusf/seaweedfs:4.18
    command: [server, -s3, -ip=s3, -ip.bind=0.0.0.0, -master.telemetry=false]
    environment: *bucket-keys
    restart: unless-stopped
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]
    healthcheck:
      <<: *patient
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  # Granary installs pgstac in it on first use.
  postgres:
    image: postgis/postgis:15-3.5
    environment:
      POSTGRES_USER: granary
      POSTGRES_PASSWORD: ${CATALOG_PASSWORD:?set it to a new secret}
    configs:
      - {source: prefect-database, target: /docker-entrypoint-initdb.d/prefect.sql}
    restart: unless-stopped
    shm_size: 256mb
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *patient
      # Over TCP, on which the server that only initialises does not listen.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, granary]

  prefect:
    <<: *granary
    build: {context: .., dockerfile: infra/Dockerfile}
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${PREFECT_PASSWORD:?set it to a new secret}@postgres/prefect
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_REGISTER_BLOCKS_ON_START: "false"
      # At their usual 5 s, these loops are most of an idle server's work. No run waits for them.
      PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY: PT60S
      PREFECT_SERVER_SERVICES_CLEANUP_RECONCILER_LOOP_SECONDS: "60"
      PREFECT_SERVER_SERVICES_LATE_RUNS_LOOP_SECONDS: "60"
      PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_LOOP_SECONDS: "60"
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE: "50"
      PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL: "1"
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_STATIC_DIRECTORY: /home/granary/prefect/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *patient
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  buckets:
    <<: *granary
    command:
      - python
      - -c
      - |
        import boto3
        s3 = boto3.client("s3")
        for name in {"landing", "archive"} - {each["Name"] for each in s3.list_buckets()["Buckets"]}:
            s3.create_bucket(Bucket=name)
    restart: "no"
    depends_on:
      s3: {condition: service_healthy}

  deploy:
    <<: *granary
    command: [granary, deploy, "s3://landing", --watch, "60", --dask, "tcp://dask-scheduler:8786"]
    restart: "no"
    depends_on:
      buckets: {condition: service_completed_successfully}
      prefect: {condition: service_healthy}

  worker:
    <<: *granary
    command: [prefect, worker, start, --pool, granary, --type, process]
    environment:
      <<: *environment
      EARTHDATA_TOKEN:  # for a scheduled fetch
    depends_on:
      deploy: {condition: service_completed_successfully}
      dask-scheduler: {condition: service_started}

  dask-scheduler:
    <<: *granary
    command: [dask, scheduler, --port, "8786"]
    environment: *lean-dask

  dask-worker:
    <<: *granary
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1"]
    environment:
      <<: [*environment, *lean-dask]
    deploy: {replicas: 2}
    depends_on:
      dask-scheduler: {condition: service_started}

  api:
    <<: *granary
    command: [granary, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *environment
      GRANARY_TOKEN:  # with no value, it is passed on only if it is set
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      buckets: {condition: service_completed_successfully}
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *patient
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/_mgmt/health')"]

configs:
  prefect-database:
    content: |
      CREATE ROLE prefect LOGIN PASSWORD '${PREFECT_PASSWORD:?set it to a new secret}';
      CREATE DATABASE prefect OWNER prefect;

volumes:
  s3: {}
  postgres: {}
