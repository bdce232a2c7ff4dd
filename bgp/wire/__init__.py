"""Messages to bytes and back. Nothing here touches a socket or a clock."""
