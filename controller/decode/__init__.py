"""The first release's place for `controller.tools.decode`."""
