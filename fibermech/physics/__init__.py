"""One file a model, each giving weighted strain rows; and the sections."""
