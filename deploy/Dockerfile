# From the repository's root:
#   docker build -f deploy/Dockerfile --target scheduler -t bygg-scheduler .
#   docker build -f deploy/Dockerfile --target worker -t bygg-worker .
ARG BASE=node:22-bookworm-slim
ARG JDK=openjdk-17-jdk-headless

FROM ${BASE} AS system
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o 1000 -g 1000 /var/lib/bygg \
  && ln -s /opt/bygg/dist/bygg.cjs /usr/local/bin/bygg
ENV BYGG_HOME=/var/lib/bygg
# tini reaps orphans. It signals bygg alone, so that running steps outlive a SIGTERM.
ENTRYPOINT ["tini", "--", "bygg"]

FROM system AS toolchain
ARG JDK
# The JDK's package links its manual pages into a folder that slim images lack.
RUN mkdir -p /usr/share/man/man1 \
  && apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap git strace ${JDK} \
  && rm -rf /var/lib/apt/lists/*

# With the workers' JDK, so that a new worker need not compile bygg's Java tools.
FROM toolchain AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && mkdir /opt/bygg \
  && mv LICENSE package.json dist node_modules /opt/bygg/

FROM system AS scheduler
COPY --from=build /opt/bygg /opt/bygg
# A number, since Kubernetes cannot tell that a name is not root.
USER 1000:1000
EXPOSE 8980 8981
CMD ["serve"]

FROM toolchain AS worker
COPY --from=build /opt/bygg /opt/bygg
USER 1000:1000
CMD ["worker"]
