"""The `p4vpls` command. Each module adds its subcommands with `register`."""
