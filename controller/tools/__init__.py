"""The operator's tools. They work from views, files and edges in memory."""
