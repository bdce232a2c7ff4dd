"""The link's connection over P4Runtime. Nothing else in the link knows gRPC or protobuf."""
