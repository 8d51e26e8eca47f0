"""The `critdelay` command: one module a subcommand, each with `configure` and `execute`."""
