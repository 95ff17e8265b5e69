FROM python:3.11-slim
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY app /src/app
COPY migrations /src/migrations
COPY static /src/static
COPY templates /src/templates
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && rm -r /src \
    && useradd --create-home feverline \
    && install -d -m 700 -o feverline /var/lib/feverline
USER feverline
EXPOSE 8000
ENTRYPOINT ["feverline"]
CMD ["serve", "--host", "0.0.0.0"]
