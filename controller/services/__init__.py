"""Which pseudowires exist, and why the rest do not. No sockets, no protobuf, no clock."""
