"""The `berth` command. `main` parses the command line, and most other modules are subcommands."""
