"""What builds the site beyond plain Markdown. mkdocs.yml names each part."""
