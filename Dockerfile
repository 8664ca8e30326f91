FROM python:3.11-slim AS build
WORKDIR /source
RUN python -m venv /opt/sojourn
COPY pyproject.toml README.md LICENSE requirements.txt ./
COPY sojourn sojourn
COPY schemas schemas
COPY workers workers
COPY service service
# The lock file also lists the test tools, so it serves here only to pin the versions.
RUN sed -n 's/ \\$//; /^[a-z]/p' requirements.txt >pins.txt \
    && /opt/sojourn/bin/pip install --no-cache-dir --constraint pins.txt .

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 sojourn && install -d -o sojourn /data
COPY --from=build /opt/sojourn /opt/sojourn
ENV PATH=/opt/sojourn/bin:$PATH \
    NUMBA_CACHE_DIR=/home/sojourn/kernels \
    SOJOURN_DATA_DIR=/data
USER 10001
WORKDIR /home/sojourn
# Containers start warm on a processor like the builder's; on another they compile once more.
RUN python -c "from workers.engine import warm_kernels; warm_kernels()"
EXPOSE 8000
ENTRYPOINT ["sojourn"]
CMD ["serve", "--host", "0.0.0.0"]
