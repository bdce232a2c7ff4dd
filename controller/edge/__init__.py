"""The whole PE but for its sockets. The daemon and the offline compiler both drive it."""
