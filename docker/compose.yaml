# Simulated traffic → Kafka → Picket → Elasticsearch → Kibana, for one machine.
# Nothing here has a password, so every port is published on loopback only.

x-picket: &picket
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped

x-kafka-image: &kafka-image apache/kafka:${KAFKA_VERSION:-4.2.0}

services:
  kafka:
    image: *kafka-image
    ports: ['127.0.0.1:9092:9092']
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # Containers reach the broker at kafka:19092, and the host at 127.0.0.1:9092.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: 24
    volumes: ['kafka:/var/lib/kafka/data']
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list
      interval: 10s
      timeout: 20s
      retries: 12

  topic:
    image: *kafka-image
    command: >-
      /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092
      --create --if-not-exists --partitions 4 --topic ${SCENARIO:-ddos}-events
    depends_on:
      kafka: { condition: service_healthy }

  elasticsearch:
    image: elasticsearch:${ELASTIC_VERSION:-8.19.4}
    ports: ['127.0.0.1:9200:9200']
    environment:
      discovery.type: single-node
      xpack.security.enabled: 'false'
      ES_JAVA_OPTS: -Xms512m -Xmx512m
    volumes: ['elasticsearch:/usr/share/elasticsearch/data']
    healthcheck:
      test: curl --fail --silent 'http://localhost:9200/_cluster/health?wait_for_status=yellow&timeout=5s'
      interval: 10s
      timeout: 10s
      retries: 18

  kibana:
    image: kibana:${ELASTIC_VERSION:-8.19.4}
    ports: ['127.0.0.1:5601:5601']
    environment:
      ELASTICSEARCH_HOSTS: http://elasticsearch:9200
    depends_on:
      elasticsearch: { condition: service_healthy }

  # Loads the saved objects, trying until Kibana is up.
  kibana-objects:
    image: curlimages/curl:8.11.1
    command: >-
      --fail --silent --show-error --retry 60 --retry-delay 5 --retry-all-errors
      --header 'kbn-xsrf: true' --form file=@/kibana.ndjson
      http://kibana:5601/api/saved_objects/_import?overwrite=true
    volumes: ['./kibana.ndjson:/kibana.ndjson:ro']
    depends_on: [kibana]

  simulator:
    <<: *picket
    command: simulate ${SCENARIO:-ddos} --rate ${RATE:-200} --brokers kafka:19092 --topic ${SCENARIO:-ddos}-events
    depends_on:
      topic: { condition: service_completed_successfully }

  picket:
    <<: *picket
    command: run examples/${EXAMPLE:-ddos}/pipeline.yaml --state /var/lib/picket/${EXAMPLE:-ddos} --http 0.0.0.0:9477
    ports: ['127.0.0.1:9477:9477']
    environment:
      PICKET_HTTP_TOKEN: ${PICKET_HTTP_TOKEN:-picket}
      KAFKA_BROKERS: kafka:19092
      LAKE: /var/lib/picket/lake
      KAFKA_TOPIC: ${SCENARIO:-ddos}-events
      ELASTICSEARCH_URL: http://elasticsearch:9200
    volumes: ['state:/var/lib/picket']
    # Time for the last commit.
    stop_grace_period: 30s
    depends_on:
      topic: { condition: service_completed_successfully }
      elasticsearch: { condition: service_healthy }

  # With --profile cluster: three more processes, which share the ddos traffic among them.
  member:
    <<: *picket
    profiles: [cluster]
    deploy: { replicas: 3 }
    environment:
      KAFKA_BROKERS: kafka:19092
      ELASTICSEARCH_URL: http://elasticsearch:9200
    volumes: ['./cluster.yaml:/etc/picket/pipeline.yaml:ro']
    stop_grace_period: 40s
    depends_on:
      topic: { condition: service_completed_successfully }
      elasticsearch: { condition: service_healthy }

volumes:
  kafka:
  elasticsearch:
  state:
