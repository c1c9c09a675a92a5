"""The otfs-sbl command. Each subcommand is a module with `add_arguments` and `run`."""
