# The image holds one static binary. Build that first, from the repository's root:
#   CGO_ENABLED=0 GOOS=linux go build -trimpath -o deployments/margind ./cmd/margind
#   docker build -t margind deployments
FROM scratch
COPY margind /margind
# A folder that the user may write, for the embedded server and for temporary files.
COPY --chown=65532:65532 .keep /data/
ENV TMPDIR=/data
WORKDIR /data
USER 65532:65532
ENTRYPOINT ["/margind"]
CMD ["run"]
