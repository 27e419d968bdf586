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
# Kernels compiled here serve only CPUs with the same features. For mixed nodes, name the oldest:
#   ENV NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx,+avx2,+fma
RUN dsinv compile
CMD ["dsinv", "--help"]
