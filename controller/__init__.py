"""The controller: configuration and routes in, P4Runtime writes out."""
