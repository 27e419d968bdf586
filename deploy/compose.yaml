# A scheduler, workers and the job on one host. From this folder:
#   sh make_certificates.sh tls
#   SURVEY=/data/survey OWNER=$(id -u):$(id -g) docker compose up --exit-code-from job
x-dsinv: &dsinv
  build: { context: .., dockerfile: deploy/Dockerfile }
  user: ${OWNER:?set OWNER to the user and group that own the survey}
  env_file: tls.env
  volumes:
    - ./tls:/tls:ro
    - ${SURVEY:?set SURVEY to the folder of job.toml}:/survey

services:
  scheduler:
    <<: *dsinv
    command: dask scheduler --protocol tls --port 8786 --dashboard-address 127.0.0.1:8787
  worker:
    <<: *dsinv
    command: dask worker tls://scheduler:8786 --nthreads 4 --memory-limit 4GB --dashboard-address 127.0.0.1:0
    deploy: { replicas: 2 }
    depends_on: [scheduler]
  job:
    <<: *dsinv
    command: dsinv run /survey/job.toml --scheduler tls://scheduler:8786
    depends_on: [scheduler, worker]
