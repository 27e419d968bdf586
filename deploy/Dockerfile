# One image for client, scheduler and workers. From the top of the project:
#   docker build -f deploy/Dockerfile -t dsinv .
FROM python:3.13-slim AS build
COPY pyproject.toml README.md LICENSE /source/
COPY dsinv /source/dsinv
RUN python -m venv /opt/dsinv && /opt/dsinv/bin/pip install --no-cache-dir '/source[s3]'

FROM python:3.13-slim
COPY --from=build /opt/dsinv /opt/dsinv
RUN useradd --uid 1000 --create-home dsinv
USER 1000
WORKDIR /home/dsinv
ENV PATH=/opt/dsinv/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
CMD ["dsinv", "--help"]
