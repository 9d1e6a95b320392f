# From the top of the checkout: docker build -f docker/Dockerfile -t meter2mqtt .
ARG BASE=debian:13-slim

FROM ${BASE} AS build
WORKDIR /source
COPY scripts/packages scripts/packages
RUN scripts/packages build dpkg-dev file
COPY CMakeLists.txt ./
COPY cmake cmake
COPY config config
COPY src src
RUN --mount=type=cache,target=/root/.cache/ccache \
    cmake -S . -B build -G Ninja -DBUILD_TESTING=OFF -DCMAKE_UNITY_BUILD=ON \
    && cmake --build build --parallel "$(nproc)" \
    && cpack --config build/CPackConfig.cmake -B /package

# The package knows which libraries this base has, so none is named here.
FROM ${BASE}
RUN --mount=type=bind,from=build,source=/package,target=/package \
    apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends /package/*.deb \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 /var/lib/meter2mqtt

USER 10001:10001
ENV STATE_DIRECTORY=/var/lib/meter2mqtt
VOLUME /var/lib/meter2mqtt
EXPOSE 9480
HEALTHCHECK --interval=30s --timeout=10s --start-period=10s CMD ["meter2mqtt", "health"]
ENTRYPOINT ["meter2mqtt"]
CMD ["run"]
