# For a real site. Put config.toml in a folder `config` beside this file; docs/deployment.md has the steps.
services:
  meter2mqtt:
    image: meter2mqtt
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - ./config:/etc/meter2mqtt:ro
      - state:/var/lib/meter2mqtt
    # Without a serial line, remove these two keys.
    devices:
      - ${SERIAL_DEVICE:-/dev/ttyUSB0}:/dev/ttyUSB0
    group_add:
      - "${SERIAL_GROUP:-20}" # stat -c %g /dev/ttyUSB0
    # Needs listen = "0.0.0.0:9480" under [http].
    ports:
      - 127.0.0.1:9480:9480
    logging:
      options:
        max-size: 5m
        max-file: "2"

volumes:
  state:
